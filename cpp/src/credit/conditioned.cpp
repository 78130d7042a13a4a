#include "credit/conditioned.hpp"

#include <utility>

namespace tailshift {
namespace {

using Floats = detail::Buffer<float>;

float narrowed(double value) { return static_cast<float>(std::clamp(value, -1e25, 1e25)); }

Indices every_pool(const CreditLayout& book) {
  Indices every(book.pools.size());
  std::iota(every.begin(), every.end(), 0);
  return every;
}

/// One turn, kept until its batch is summed.
struct Saved {
  Conditions given;
  std::array<float, kLanes> twist{};
  Floats severity;
  // Per candidate.
  Floats weight;    ///< [candidate][lane]
  Floats distance;  ///< [candidate][level][lane]
  std::vector<std::uint16_t> taken;
  std::vector<Replayed> outcomes;
};

/// Sums a replicate's turns a batch at a time, so that each loan's sums stay in registers for long.
class Summation {
 public:
  Summation(const CreditLayout& book, const Ledger& ledger, const std::vector<Vicinity>& levels)
      : book_(book),
        ledger_(ledger),
        levels_(levels),
        positions_(ledger.positions),
        pools_(book, every_pool(book)),
        probits_(tile_buffer(book)) {
    found_.levels.resize(levels.size());
    for (std::size_t k = 0; k < levels.size(); ++k) {
      windows_.push_back(levels[k].window(ledger.scale, book.expected_loss));
      found_.levels[k].entries.resize(kWindowSums * book.loans());
      boost_ = std::max(boost_, std::min(1 / levels[k].probability, 1e15));
    }
  }

  void add(const Stage& stage, CreditDraw& draw, const PerLane& weight, double count) {
    if (&stage != stage_) begin(stage, draw);
    found_.count += count;
    add_kept(draw, weight);
    Saved& turn = batch_[waiting_++];
    save(draw, weight, turn);
    add_totals(turn);
    if (!book_.pools.empty()) add_pools(draw, turn);
    if (waiting_ == batch_.size()) add_positions();
  }

  ReplicateSums finish() {
    add_positions();
    for (LevelSums& sums : found_.levels) {
      sums.tail /= boost_;
      for (double& moment : sums.moments) moment /= boost_;
      scale(sums.entries, 1 / boost_ / ledger_.scale);
    }
    return std::move(found_);
  }

 private:
  void begin(const Stage& stage, const CreditDraw& draw) {
    add_positions();
    stage_ = &stage;
    twisted_ = draw.twisted_sizes();
    for (Position& position : positions_)
      position.twisted = narrowed(twisted_[position.slot] * ledger_.scale);
    const std::size_t bytes =
        2 * draw.candidates() * book_.fixed.size() + 64 * ledger_.severity_rows;
    const std::size_t turns =
        std::min(32 / draw.candidates(), (std::size_t{1} << 25U) / (bytes + 1));
    batch_.resize(std::max<std::size_t>(turns, 1));
    tails_.resize(batch_.size() * probits_.size());
  }

  static PerLane weights_of(const CreditDraw& draw, const PerLane& of_factors) {
    PerLane weights = draw.log_weight;
    kernels().exp(weights.data(), kLanes);
    for (std::size_t lane = 0; lane < kLanes; ++lane) weights[lane] *= of_factors[lane];
    return weights;
  }

  void add_kept(const CreditDraw& draw, const PerLane& of_factors) {
    const PerLane weights = weights_of(draw, of_factors);
    for (std::size_t k = 0; k < levels_.size(); ++k) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        const double inside = weights[lane] * levels_[k].share(draw.loss[lane]);
        found_.levels[k].kept_tail += inside;
        found_.levels[k].kept_excess += inside * (draw.loss[lane] - levels_[k].centre);
      }
    }
  }

  void save(CreditDraw& draw, const PerLane& of_factors, Saved& turn) const {
    const std::size_t candidates = draw.candidates();
    const std::size_t slots = book_.fixed.size();
    turn.given = draw.given;
    const PerLane twist = draw.mean_twist();
    for (std::size_t lane = 0; lane < kLanes; ++lane)
      turn.twist[lane] = narrowed(twist[lane] / ledger_.scale);
    save_severities(draw.turn(), turn.severity);
    turn.weight.resize(candidates * kLanes);
    turn.distance.resize(candidates * levels_.size() * kLanes);
    turn.taken.resize(candidates * slots);
    turn.outcomes.clear();
    for (std::size_t m = 0; m < candidates; ++m) {
      draw.show(m);
      const PerLane weights = weights_of(draw, of_factors);
      float* weight = &turn.weight[m * kLanes];
      float* distance = &turn.distance[m * levels_.size() * kLanes];
      const double each = boost_ / real(candidates);
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        weight[lane] = narrowed(weights[lane] * each);
      for (std::size_t k = 0; k < levels_.size(); ++k) {
        for (std::size_t lane = 0; lane < kLanes; ++lane) {
          distance[k * kLanes + lane] =
              narrowed((draw.loss[lane] - levels_[k].centre) * ledger_.scale);
        }
      }
      std::copy_n(draw.outcome().taken.data(), slots, turn.taken.data() + m * slots);
      turn.outcomes.push_back({weight, distance, turn.taken.data() + m * slots});
    }
  }

  void save_severities(const Turn& turn, Floats& severity) const {
    if (ledger_.severity_rows == 0) return;
    severity.assign(kLanes * ledger_.severity_rows, 0);
    draw_severities(book_, turn, ledger_.scale / book_.units_per_loss, severity.data());
    for (const Position& position : positions_) {
      if (position.severity < 0 || position.severity == position.obligor_severity) continue;
      float* total = &severity[kLanes * static_cast<std::size_t>(position.obligor_severity)];
      const float* own = &severity[kLanes * static_cast<std::size_t>(position.severity)];
      for (std::size_t lane = 0; lane < kLanes; ++lane) total[lane] += own[lane];
    }
  }

  void add_totals(const Saved& turn) {
    const std::size_t count = turn.weight.size();
    std::array<float, kLanes * kMostCandidates> distance;
    std::array<float, kLanes * kMostCandidates> squared;
    static constexpr std::array<float, kLanes * kMostCandidates> kExact{};
    for (std::size_t k = 0; k < levels_.size(); ++k) {
      for (std::size_t m = 0; m < turn.outcomes.size(); ++m) {
        std::copy_n(turn.outcomes[m].distance + k * kLanes, kLanes, &distance[m * kLanes]);
      }
      const Window& window = windows_[k];
      for (std::size_t i = 0; i < count; ++i) {
        const float size = std::abs(distance[i]);
        const float u = std::min(size * window.sharpness, 1.0F);
        squared[i] = turn.weight[i] * (size > window.atom ? u * u : 0);
      }
      std::array<double, kWindowSums> low{};
      std::array<double, kWindowSums> high{};
      credit_kernels().add_terms(window, turn.weight.data(), distance.data(), kExact.data(), count,
                                 low.data());
      credit_kernels().add_terms(window, squared.data(), distance.data(), kExact.data(), count,
                                 high.data());
      LevelSums& sums = found_.levels[k];
      sums.tail += low[0];
      for (std::size_t j = 0; j < 5; ++j) sums.moments[j] += j < 3 ? low[j + 1] : high[j - 1];
    }
  }

  /// As for single obligors, in two terms: one for those in default, and one for all the others.
  void add_pools(const CreditDraw& draw, const Saved& turn) {
    pools_.condition(turn.given);
    const double per_unit = ledger_.scale / book_.units_per_loss;
    for (std::size_t i = 0; i < book_.pools.size(); ++i) {
      const LoanPool& pool = book_.pools[i];
      const PerLane more = draw_one_more(book_, i, draw.turn());
      const double size =
          std::copysign(twisted_[book_.slots() + i] * ledger_.scale, pool.mean_units);
      PerLane odds;
      for (std::size_t lane = 0; lane < kLanes; ++lane)
        odds[lane] = std::clamp(size * turn.twist[lane], -30.0, 30.0);
      kernels().exp(odds.data(), kLanes);
      std::array<float, 2 * kLanes> amount;
      std::array<float, 2 * kLanes> change{};
      std::array<float, 2 * kLanes> tolerance{};
      for (std::size_t lane = 0, at = kLanes * i; lane < kLanes; ++lane, ++at) {
        const double p = pools_.defaulting[at];
        const double share = per_unit * p / (pools_.surviving[at] + p * odds[lane]);
        amount[lane] = narrowed(share * odds[lane] * draw.outcome().pool_units[at]);
        amount[kLanes + lane] =
            narrowed(share * (pool.count - draw.outcome().pool_defaults[at]) * more[lane]);
        change[kLanes + lane] = narrowed(more[lane] * per_unit);
        tolerance[kLanes + lane] = 4e-7F * std::abs(change[kLanes + lane]);
      }
      for (const Replayed& outcome : turn.outcomes) {
        std::array<float, 2 * kLanes> term;
        std::array<float, 2 * kLanes> distance;
        for (std::size_t j = 0; j < term.size(); ++j)
          term[j] = amount[j] * outcome.weight[j % kLanes];
        for (std::size_t k = 0; k < levels_.size(); ++k) {
          for (std::size_t j = 0; j < term.size(); ++j)
            distance[j] = outcome.distance[k * kLanes + j % kLanes] + change[j];
          credit_kernels().add_terms(
              windows_[k], term.data(), distance.data(), tolerance.data(), term.size(),
              &found_.levels[k].entries[kWindowSums * (positions_.size() + i)]);
        }
      }
    }
  }

  void add_positions() {
    std::vector<ReplayedTurn> turns(std::exchange(waiting_, 0));
    for (std::size_t t = 0; t < book_.tiles() && !turns.empty(); ++t) {
      const Groups groups = book_.groups_in(t);
      for (std::size_t i = 0; i < turns.size(); ++i) {
        const Saved& turn = batch_[i];
        float* tails = &tails_[i * kLanes * groups.count * groups.steps];
        turn.given.tails(groups, probits_.data(), tails);
        turns[i] = {tails, turn.twist.data(), turn.severity.data(), turn.outcomes.data(),
                    turn.outcomes.size()};
      }
      const std::size_t first = ledger_.tile_start[t];
      const Positions loans{ledger_.tile_start[t + 1] - first,
                            positions_.data() + first,
                            ledger_.losses.data() + 2 * (book_.steps + 1) * first,
                            groups.count,
                            book_.steps,
                            book_.slots(),
                            !book_.migrates};
      for (std::size_t k = 0; k < levels_.size(); ++k) {
        credit_kernels().add_positions(windows_[k], k, loans, turns.data(), turns.size(),
                                       found_.levels[k].entries.data() + kWindowSums * first);
      }
    }
  }

  const CreditLayout& book_;
  const Ledger& ledger_;
  const std::vector<Vicinity>& levels_;
  std::vector<Window> windows_;
  double boost_ = 1;  ///< weights are multiplied by this, to suit single precision
  const Stage* stage_ = nullptr;
  Values twisted_;
  std::vector<Position> positions_;
  std::vector<Saved> batch_;
  std::size_t waiting_ = 0;
  PoolDraw pools_;
  Floats probits_;
  Floats tails_;
  ReplicateSums found_;
};

}  // namespace

ReplicateSums sum_replicate(const Sampler& run, const CreditLayout& book, const Ledger& ledger,
                            const std::vector<Vicinity>& levels, std::size_t replicate,
                            const Poll& poll) {
  Summation summation(book, ledger, levels);
  replay_turns(run, book, replicate, poll,
               [&summation](const Stage& stage, CreditDraw& draw, const PerLane& weight,
                            double count) { summation.add(stage, draw, weight, count); });
  return summation.finish();
}

}  // namespace tailshift
