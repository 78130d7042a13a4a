// A burst: a stretch of a path, at any time, drifts or is more volatile (Naiman and Priebe, 2001).
// Windows of one length share a shift and a scale, which expectation maximization fits.

#include "proposal/windows.hpp"

#include "tuning/families/family.hpp"

namespace tailshift {
namespace {

using namespace constants::windows;

/// Overlapping windows of one length, in order. Those at either end are cut short.
using Track = std::vector<Stretch>;

/// A drift up, a drift down and a wider scale for each length, each about as far out as the tail.
std::vector<Track> first_tracks(std::size_t dim, double depth) {
  std::vector<Track> tracks;
  for (std::size_t length = kShortest; length <= dim; length *= 2) {
    const double shift = kStart * depth / std::sqrt(real(length));
    for (const auto& [mean, scale] :
         {std::pair(shift, 1.0), {-shift, 1.0}, {0.0, 1 + shift / std::sqrt(2.0)}}) {
      Track& track = tracks.emplace_back();
      for (std::size_t end = length / 2; end < dim + length / 2 + 1;
           end += std::max<std::size_t>(length / kShortest, 2)) {
        track.push_back(
            {end - std::min(end, length), std::min(end, dim), mean, scale, real(length)});
      }
    }
  }
  return tracks;
}

/// One step of expectation maximization. `pulls` is each sample's weight over its present density.
/// A track that wins next to no share is emptied.
void refit(Track& track, const RunningSums& sums, const Values& pulls) {
  Values shares;
  double count = 0;
  double total = 0;
  double squares = 0;
  for (const Stretch& window : track) {
    const Values parts = multiplied(sums.ratio(window), pulls);
    shares.push_back(sum(parts));
    count += shares.back() * real(window.last - window.first);
    const auto [own_total, own_squares] = sums.totals(window, parts);
    total += own_total;
    squares += own_squares;
  }
  const double share = sum(shares);
  if (!(share > kLeastShare)) return track.clear();
  const double shift = total / count;
  const double scale = std::sqrt(std::max(squares / count - square(shift), 1.0));
  // A place that has shown no burst so far may yet have one.
  for (std::size_t k = 0; k < track.size(); ++k) {
    const double own = (1 - kEvenShare) * shares[k] + kEvenShare * share / real(track.size());
    track[k] = {track[k].first, track[k].last, shift, scale, own};
  }
}

}  // namespace

Shared fit_windows(const Evidence& evidence) {
  const std::size_t dim = evidence.pool.dim();
  if (dim < 2 * kShortest) return {};
  const RunningSums sums(evidence.variables.in_basis(evidence.tail.z));
  std::vector<Track> tracks = first_tracks(dim, evidence.aim.depth);
  for (int round = 0; round < kRounds; ++round) {
    evidence.poll();
    Values pulls(evidence.tail.weights.size(), 1e-300);
    for (const Track& track : tracks) {
      for (const Stretch& window : track) add_scaled(1, sums.ratio(window), pulls);
    }
    for (std::size_t i = 0; i < pulls.size(); ++i) pulls[i] = evidence.tail.weights[i] / pulls[i];
    for (Track& track : tracks) refit(track, sums, pulls);
  }
  Track windows;
  for (const Track& track : tracks) append(windows, track);
  const double total = sum(tabulated(windows.size(), [&](auto k) { return windows[k].share; }));
  for (Stretch& window : windows) window.share /= total;
  if (windows.empty()) return {};
  return evidence.variables.from_basis(std::make_shared<Windows>(dim, std::move(windows)));
}

}  // namespace tailshift
