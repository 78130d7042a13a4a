#include "tuning/families/fitting.hpp"

namespace tailshift {
namespace {

using namespace constants::groups;

/// The sum of squares that a cut after each variable of a run explains. The last is no cut at all.
Values explained_by_cuts(const std::vector<Values>& scores, const Indices& run) {
  Values explained(run.size());
  for (const Values& score : scores) {
    Values sums = pick(score, run);
    std::partial_sum(sums.begin(), sums.end(), sums.begin());
    for (std::size_t i = 0; i < run.size(); ++i) {
      const double rest = std::max(real(run.size() - i - 1), 1.0);
      explained[i] += square(sums[i]) / real(i + 1) + square(sums.back() - sums[i]) / rest;
    }
  }
  return explained;
}

}  // namespace

Partition group_alike(const std::vector<Values>& scores) {
  const std::size_t count = scores[0].size();
  const std::size_t longest = enabled("strides") ? kLongestStride : 1;
  std::vector<Partition> found(std::clamp<std::size_t>(count / kLeastRun, 1, longest));
  Values gains(found.size());
  for (std::size_t k = 0; k < found.size(); ++k) {
    Partition open(k + 1);
    for (std::size_t j = 0; j < count; ++j) open[j % (k + 1)].push_back(j);
    while (!open.empty()) {
      const Values explained = explained_by_cuts(scores, open.back());
      const std::size_t cut = largest(explained) + 1;
      if (explained[cut - 1] > explained.back() + kPrice) {
        open.push_back(last_of(open.back(), explained.size() - cut));
        open[open.size() - 2].resize(cut);
        continue;
      }
      gains[k] += explained.back() - kPrice;
      found[k].push_back(std::move(open.back()));
      open.pop_back();
    }
  }
  return found[largest(gains)];
}

Values smoothed(Values values, double error, const Partition& groups) {
  Values means(values.size());
  for (const Indices& group : groups) {
    const double mean = sum(pick(values, group)) / real(group.size());
    const double noise = square(error) / real(group.size());
    for (const std::size_t j : group) {
      means[j] = square(mean) > noise ? mean - noise / mean : 0;
      values[j] -= mean;
    }
  }
  denoise(values, kOwnError * error);
  return plus(values, 1, means);
}

}  // namespace tailshift
