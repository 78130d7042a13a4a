#include "credit/pools.hpp"

namespace tailshift {
namespace {

constexpr std::size_t kAtOnce = 32;    ///< pools whose draws are queued together
constexpr std::size_t kOneByOne = 16;  ///< the most defaults whose beta draws are made singly
constexpr std::size_t kRows = kOneByOne + kLanes;

/// Beta draws at a pool's own addresses, which follow those of the single loans.
class BetaRows {
 public:
  BetaRows(const CreditLayout& book, std::size_t pool)
      : first_(book.beta_slot.size() + (kRows + 1) * pool) {
    a.fill(book.pools[pool].share.a);
    b.fill(book.pools[pool].share.b);
  }

  /// Calls visit(row, lane, draw) for each bit of `lanes`.
  template <class Visit>
  void draw(const Turn& turn, const Visit& visit) const {
    std::array<std::uint32_t, (kTile + 1) * kLanes> events;
    std::array<float, (kTile + 1) * kLanes> draws;
    const RandomLoans rows{a.data(), b.data(), static_cast<std::uint32_t>(first_)};
    const std::size_t count = credit_kernels().draw_recoveries(
        turn.seed, turn.sample, rows, lanes.data(), lanes.size(), events.data(), draws.data());
    for (std::size_t i = 0; i < count; ++i) visit(events[i] / kLanes, events[i] % kLanes, draws[i]);
  }

  std::array<float, kRows + 1> a;
  std::array<float, kRows + 1> b;
  std::array<std::uint16_t, kRows + 1> lanes{};

 private:
  std::size_t first_;
};

/// The sum of each lane's number of beta draws. A long sum is one draw from the shifted and scaled
/// beta distribution with the same first four moments (Pearson's type I).
PerLane sum_betas(const CreditLayout& book, std::size_t pool, const Turn& turn,
                  const double* counts) {
  BetaRows rows(book, pool);
  const double a = rows.a[0];
  const double b = rows.b[0];
  const double mean = a / (a + b);
  const double variance = a * b / (square(a + b) * (a + b + 1));
  const double skew = 2 * (b - a) * std::sqrt((a + b + 1) / (a * b)) / (a + b + 2);
  const double excess = (1.5 * square(skew) * (a + b + 2) - 6) / (a + b + 3) - square(skew);
  PerLane sums{};
  PerLane scales{};
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    const double k = counts[lane];
    const auto bit = static_cast<std::uint16_t>(1U << lane);
    if (k <= kOneByOne) {
      for (std::size_t row = 0; real(row) < k; ++row) rows.lanes[row] |= bit;
      continue;
    }
    const double total =
        std::min((a + b) * (excess + 2 * k) / (excess + 2), BetaShare::kMostConcentrated);
    const double lean = skew * (total + 2) / (2 * std::sqrt(k * (total + 1)));
    const double root = std::sqrt(4 + square(lean));
    const double lesser = 2 / (root * (root + std::abs(lean)));
    const std::size_t row = kOneByOne + lane;
    rows.a[row] = static_cast<float>(total * (lean > 0 ? lesser : 1 - lesser));
    rows.b[row] = static_cast<float>(total * (lean > 0 ? 1 - lesser : lesser));
    rows.lanes[row] = bit;
    scales[lane] = std::sqrt(k * variance * (total + 1) / (lesser * (1 - lesser)));
    sums[lane] = k * mean - scales[lane] * rows.a[row] / (double{rows.a[row]} + rows.b[row]);
  }
  rows.draw(turn, [&](std::size_t row, std::size_t lane, double drawn) {
    sums[lane] += row < kOneByOne ? drawn : scales[lane] * drawn;
  });
  for (std::size_t lane = 0; lane < kLanes; ++lane) {
    sums[lane] = std::min(counts[lane], std::max(0.0, sums[lane]));
  }
  return sums;
}

}  // namespace

PerLane draw_one_more(const CreditLayout& book, std::size_t pool, const Turn& turn) {
  const LoanPool& own = book.pools[pool];
  PerLane units;
  units.fill(real(own.fixed));
  if (own.beta_units == 0) return units;
  BetaRows rows(book, pool);
  rows.lanes[kRows] = 0xFFFF;
  rows.draw(turn, [&](std::size_t, std::size_t lane, double drawn) {
    units[lane] += own.beta_units * drawn;
  });
  return units;
}

void PoolDraw::Queue::reset(std::size_t room) {
  size = 0;
  place.resize(room + 8);
  address.resize(room + 8);
  for (Values* each : {&trials, &chance, &draws}) each->resize(room + 8);
}

void PoolDraw::Queue::push(std::size_t to, std::uint64_t from, double n, double p) {
  place[size] = to;
  address[size] = from;
  trials[size] = n;
  chance[size++] = p;
}

void PoolDraw::Queue::pad() {
  for (std::size_t i = size; i % 8 != 0; ++i) {
    trials[i] = trials[0];
    chance[i] = chance[0];
  }
}

PoolDraw::PoolDraw(const CreditLayout& book, Indices which)
    : defaulting(kLanes * which.size()),
      surviving(defaulting.size()),
      book_(book),
      which_(std::move(which)),
      tiles_(book.pool_tiles.subset(which_)),
      probits_(tile_buffer(tiles_)),
      tails_(tile_buffer(tiles_)) {}

void PoolDraw::condition(const Conditions& given) {
  for (std::size_t i = 0; i < which_.size(); ++i) {
    if (i % kTile == 0) given.tails(tiles_.groups_in(i / kTile), probits_.data(), tails_.data());
    const float* tails = &tails_[kLanes * tiles_.group[i]];
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const double whole = tails[lane] < 0 ? 1 : 0;
      defaulting[kLanes * i + lane] = whole + tails[lane];
      surviving[kLanes * i + lane] = (1 - whole) - tails[lane];
    }
  }
}

void PoolDraw::draw_counts(const Turn& turn, std::size_t first, std::size_t last, double* counts) {
  few_.reset(kLanes * kAtOnce);
  many_.reset(kLanes * kAtOnce);
  for (std::size_t i = first; i < last; ++i) {
    const double n = book_.pools[which_[i]].count;
    for (std::size_t lane = 0, at = kLanes * i; lane < kLanes; ++lane, ++at) {
      const double p = std::min(defaulting[at], surviving[at]);
      (n * p < 10 ? few_ : many_).push(at - kLanes * first, kLanes * which_[i] + lane, n, p);
    }
  }
  few_.pad();
  credit_kernels().invert_binomials(turn.seed, turn.sample, few_.address.data(), few_.trials.data(),
                                    few_.chance.data(), few_.size, few_.draws.data());
  for (std::size_t i = 0; i < few_.size; ++i) counts[few_.place[i]] = few_.draws[i];
  for (std::uint64_t attempt = 0; many_.size > 0; ++attempt) {
    many_.pad();
    credit_kernels().try_binomials(turn.seed, turn.sample, attempt, many_.address.data(),
                                   many_.trials.data(), many_.chance.data(), many_.size,
                                   many_.draws.data());
    const std::size_t tried = many_.size;
    many_.size = 0;
    for (std::size_t i = 0; i < tried; ++i) {
      counts[many_.place[i]] = many_.draws[i];
      many_.push(many_.place[i], many_.address[i], many_.trials[i], many_.chance[i]);
      many_.size -= many_.draws[i] < 0 ? 0 : 1;
    }
  }
}

void PoolDraw::draw(const Turn& turn, Outcome& outcome, Units& units) {
  std::array<double, kLanes * kAtOnce> rarer;
  for (std::size_t i = 0; i < which_.size(); ++i) {
    if (i % kAtOnce == 0) draw_counts(turn, i, std::min(i + kAtOnce, which_.size()), rarer.data());
    const LoanPool& pool = book_.pools[which_[i]];
    double* counts = &outcome.pool_defaults[kLanes * which_[i]];
    for (std::size_t lane = 0, at = kLanes * i; lane < kLanes; ++lane, ++at) {
      const double drawn = rarer[at % rarer.size()];
      counts[lane] = surviving[at] < defaulting[at] ? pool.count - drawn : drawn;
    }
    const PerLane shares =
        pool.beta_units == 0 ? PerLane{} : sum_betas(book_, which_[i], turn, counts);
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      const std::int64_t lost = static_cast<std::int64_t>(counts[lane]) * pool.fixed +
                                static_cast<std::int64_t>(pool.beta_units * shares[lane]);
      outcome.pool_units[kLanes * which_[i] + lane] = real(lost);
      units[lane] += lost;
    }
  }
}

}  // namespace tailshift
