#include "tuning/explore.hpp"

#include "proposal/jumps.hpp"
#include "proposal/subspace.hpp"
#include "tailshift/numeric/distributions.hpp"
#include "tailshift/random/replicates.hpp"
#include "tuning/constants.hpp"

namespace tailshift {

using namespace constants::explore;

double expected_depth(const Settings& settings) {
  double depth = settings.levels.empty() ? kBlindDepth : 0;
  for (const double alpha : settings.levels) {
    depth = std::max(depth, std::abs(normal_quantile(alpha)));
  }
  return depth;
}

Proposal scouts(const Settings& settings, std::size_t stages) {
  const double depth = std::min(expected_depth(settings), kBlindDepth) + kDeeper * real(stages);
  const double widest = std::clamp(depth / kScoutReach, kNarrowestScouts, kWidest);
  const Frame frame(settings.dim == 1 ? Matrix::identity(1) : Matrix(0, settings.dim));
  const auto copy = [&](double share, double width) {
    return settings.dim == 1 ? Component::round(share, {0}, width) : widened(frame, share, width);
  };
  return {frame,
          {copy(kPlainScouts, 1), copy(1 - 2 * kPlainScouts, (1 + widest) / 2),
           copy(kPlainScouts, widest)}};
}

Proposal probes(const Settings& settings, const Variables& variables, const Model* model,
                std::uint64_t size) {
  const double depth = expected_depth(settings);
  const bool few =
      model && real(size) < constants::schedule::kProbesEach * 2 * real(variables.count);
  const auto chosen = std::make_shared<const Matrix>(
      few ? model->riskiest_moves(depth + kProbeDepth, size / kLanes) : Matrix());
  const bool all = chosen->rows() == 0;
  const std::size_t count = all ? variables.count : chosen->rows();
  // Any one of many alike variables must go deeper than one alone. Each rung gets as many probes.
  const auto rungs = static_cast<std::size_t>(std::log2(real(count)) + kProbeRungs);
  Matrix shares(2 * count, rungs);
  for (std::size_t move = 0; move < 2 * count; move += all ? 1 : 2) {
    std::fill_n(shares[move], rungs, 1 / real(count * rungs * (all ? 2 : 1)));
  }
  const double top = std::clamp(normal_cdf(-depth), 1e-50, 0.5);
  return Proposal::of(settings.dim,
                      std::make_shared<Jumps>(all ? variables.units : chosen, top, shares));
}

}  // namespace tailshift
