#include "credit/allocation.hpp"

namespace tailshift {

Allocation::Allocation(const Ledger& ledger, const Vicinity& level, double samples,
                       bool with_quantile)
    : ledger_(ledger),
      level_(level),
      samples_(samples),
      equivalent_(LocalFit(level.stored).solve({1 / samples, 0, 0})),
      totals_(kWindowSums * ledger.loan.size()),
      in_tail_(kReplicates * ledger.loan.size()),
      at_quantile_(with_quantile ? in_tail_.size() : 0) {}

void Allocation::add(std::size_t replicate, double count, const LevelSums& sums) {
  const double mass = level_.probability * samples_;
  const auto smoothed = [this](const double* three) {
    return equivalent_[0] * three[0] + equivalent_[1] * three[1] + equivalent_[2] * three[2];
  };
  shares_[replicate] = count / samples_;
  kept_tails_[replicate] = sums.kept_tail / mass;
  kept_excesses_[replicate] = sums.kept_excess / mass;
  tails_[replicate] = sums.tail / mass;
  for (std::size_t j = 0; j < 3; ++j) powers_[replicate][j] = smoothed(&sums.moments[j]);
  for (std::size_t j = 0; j < moments_.size(); ++j) moments_[j] += sums.moments[j];
  add_scaled(1, sums.entries, totals_);
  const auto narrowed = [this](double loss) {
    return static_cast<float>(std::clamp(loss * ledger_.scale, -1e38, 1e38));
  };
  for (std::size_t entry = 0; entry < ledger_.loan.size(); ++entry) {
    const double* own = &sums.entries[kWindowSums * entry];
    in_tail_[kReplicates * entry + replicate] = narrowed(own[0] / mass);
    if (!at_quantile_.empty())
      at_quantile_[kReplicates * entry + replicate] = narrowed(smoothed(own + 1));
  }
}

double Allocation::error_of(const PerReplicate& moves) const {
  const double centre = sum(moves);
  double squares = 0;
  double replicates = 0;
  for (std::size_t r = 0; r < kReplicates; ++r) {
    squares += square((moves[r] - shares_[r] * centre) * ledger_.scale);
    replicates += shares_[r] > 0 ? 1 : 0;
  }
  return replicates < 2 ? HUGE_VAL
                        : std::sqrt(squares * replicates / (replicates - 1)) / ledger_.scale;
}

Allocation::Linearized Allocation::whole(RiskMeasure measure) const {
  if (measure == RiskMeasure::expected_shortfall) return {level_.shortfall.value, kept_excesses_};
  // The quantile moves with the weight beyond it, by as much as its own standard error says. An
  // interval that ends at the quantile has atoms, and then it is a toss-up which of them is right.
  const Estimate& quantile = level_.quantile;
  Linearized found{quantile.value};
  const double spread = error_of(kept_tails_);
  const bool toss_up = quantile.value == quantile.low || quantile.value == quantile.high;
  const double error =
      toss_up ? (quantile.high - quantile.low) / std::sqrt(2.0) : quantile.standard_error;
  if (level_.half_width == 0 || !(spread > 0) || !std::isfinite(error)) return found;
  for (std::size_t r = 0; r < kReplicates; ++r)
    found.moves[r] = level_.sign * error / spread * kept_tails_[r];
  return found;
}

Allocation::Linearized Allocation::part(RiskMeasure measure, std::size_t entry, const LocalFit& fit,
                                        const PerReplicate& quantile_moves) const {
  const double* totals = &totals_[kWindowSums * entry];
  const Triple curve = fit.solve({totals[1], totals[2], totals[3]});
  Linearized found;
  if (measure == RiskMeasure::expected_shortfall) {
    // Weight that the tail has in excess of its probability leaves it at the quantile, where the
    // loan's mean loss is curve[0].
    found.value = totals[0] / (level_.probability * samples_) - curve[0] * (sum(tails_) - 1);
    for (std::size_t r = 0; r < kReplicates; ++r) {
      found.moves[r] = in_tail_[kReplicates * entry + r] / ledger_.scale - curve[0] * tails_[r];
    }
    return found;
  }
  found.value = curve[0];
  const double slope = level_.half_width == 0 ? 0 : curve[1] / level_.half_width;
  for (std::size_t r = 0; r < kReplicates; ++r) {
    const Triple& powers = powers_[r];
    found.moves[r] = at_quantile_[kReplicates * entry + r] / ledger_.scale -
                     (curve[0] * powers[0] + curve[1] * powers[1] + curve[2] * powers[2]) +
                     slope * quantile_moves[r];
  }
  return found;
}

// Conditioning gives each loan an estimator of its own, so their sum misses the run's measure by a
// little noise. That gap is shared out by each loan's covariance with its obligor's loss in the
// tail, which is how the noise arose. A loan whose loss is certain there gets none of it.
std::vector<Contributions> Allocation::split(RiskMeasure measure,
                                             const std::vector<Indices>& groupings) const {
  const std::size_t entries = ledger_.loan.size();
  const LocalFit fit(moments_);
  const Linearized total = whole(measure);
  Linearized gap = total;
  Values values(entries);
  Values stakes(entries);
  for (std::size_t entry = 0; entry < entries; ++entry) {
    const Linearized own = part(measure, entry, fit, total.moves);
    const auto& [least, most, breadth] = ledger_.range[entry];
    values[entry] = std::clamp(own.value, least, most);
    const double scale = ledger_.scale;
    // The second term matters only if every loss is certain, but for rounding.
    stakes[entry] = (values[entry] - least) * scale * (most - values[entry]) * scale * breadth +
                    1e-20 * (most - least) * scale;
    gap.value -= values[entry];
    for (std::size_t r = 0; r < kReplicates; ++r) gap.moves[r] -= own.moves[r];
  }
  scale(stakes, 1 / std::max(sum(stakes), 1e-300));
  // A gap that noise cannot explain means that the run missed something that conditioning saw.
  const double unexplained = std::max(std::abs(gap.value) - 3 * error_of(gap.moves), 0.0);
  const bool shortfall = measure == RiskMeasure::expected_shortfall;
  const double error = (shortfall ? level_.shortfall : level_.quantile).standard_error;

  std::vector<Contributions> found;
  for (const Indices& group : groupings) {
    const Indices of_entry = pick(group, ledger_.loan);
    const Indices order = order_by(of_entry);
    const std::size_t groups = of_entry[order.back()] + 1;
    Contributions& parts = found.emplace_back(Contributions{Values(groups), Values(groups)});
    for (std::size_t i = 0; i < entries;) {
      const std::size_t g = of_entry[order[i]];
      PerReplicate moves{};
      double stake = 0;
      bool varies = false;
      for (; i < entries && of_entry[order[i]] == g; ++i) {
        const std::size_t entry = order[i];
        parts.value[g] += values[entry] + stakes[entry] * gap.value;
        stake += stakes[entry];
        if (!(ledger_.range[entry].most > ledger_.range[entry].least)) continue;
        varies = true;
        const Linearized own = part(measure, entry, fit, total.moves);
        for (std::size_t r = 0; r < kReplicates; ++r)
          moves[r] += own.moves[r] + stakes[entry] * gap.moves[r];
      }
      if (!varies) continue;
      parts.standard_error[g] =
          std::isfinite(error) ? std::hypot(error_of(moves), stake * unexplained) : HUGE_VAL;
    }
  }
  return found;
}

}  // namespace tailshift
