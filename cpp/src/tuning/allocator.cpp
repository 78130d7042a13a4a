#include "tuning/allocator.hpp"

#include "tuning/constants.hpp"

namespace tailshift {

void Allocator::add(const Values& costs, const std::vector<Values>& ratios) {
  costs_.insert(costs_.end(), costs.begin(), costs.end());
  for (std::size_t k = 0; k < ratios_.size(); ++k) {
    for (const double ratio : ratios[k]) ratios_[k].push_back(std::min(ratio, 1e290));
  }
}

Values Allocator::blend(const Values& shares) const {
  Values total(costs_.size(), 1e-100);
  for (std::size_t k = 0; k < shares.size(); ++k) add_scaled(shares[k], ratios_[k], total);
  return total;
}

double Allocator::second_moment(const Values& shares) const {
  Values inverses = blend(shares);
  for (double& value : inverses) value = 1 / value;
  return dot(costs_, inverses);
}

Values Allocator::minimize(Values shares) const {
  // At the optimum every share has the same slope. Each step scales a share by the root of its own.
  for (int step = 0; step < constants::contest::kAllocatorSteps; ++step) {
    Values pulls = blend(shares = normalized(shares));
    for (std::size_t i = 0; i < pulls.size(); ++i) pulls[i] = costs_[i] / pulls[i] / pulls[i];
    Values next = shares;
    for (std::size_t k = 0; k < next.size(); ++k) next[k] *= std::sqrt(dot(pulls, ratios_[k]));
    if (!(sum(next) > 0 && all_finite(next))) break;
    shares = std::move(next);
  }
  return normalized(std::move(shares));
}

Values Allocator::sparse_shares(double worthwhile) const {
  Values shares = minimize(Values(ratios_.size(), 1));
  const double best = second_moment(shares);
  for (const std::size_t k : order_by(shares)) {
    if (k + 1 == shares.size()) continue;
    Values without = shares;
    for (double& share : without) share = share > 0 ? 1 : 0;
    without[k] = 0;
    without = minimize(std::move(without));
    if (second_moment(without) < (1 + worthwhile) * best) shares = std::move(without);
  }
  return shares;
}

}  // namespace tailshift
