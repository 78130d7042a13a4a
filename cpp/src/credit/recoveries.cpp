#include "credit/recoveries.hpp"

namespace tailshift {
namespace {

/// The draws of up to a tile of loans.
class Draws {
 public:
  Draws(const CreditLayout& book, std::size_t first, const Turn& turn)
      : count(std::min(kTile, book.beta_slot.size() - first)),
        sizes(&book.beta_units[first]),
        loans{&book.beta_a[first], &book.beta_b[first], static_cast<std::uint32_t>(first)},
        turn_(turn) {
    loans.alike = loans.a[0] == loans.a[count - 1] && loans.b[0] == loans.b[count - 1];
    defaulted.fill(0xFFFF);
    for (std::size_t i = loans.alike ? draw((count + 2 * kLanes - 2) / kLanes) : 0; i-- > 0;) {
      shared[events_[i]] = draws_[i];
    }
  }

  /// Calls visit(loan, lane, units) for each bit of `defaulted`.
  template <class Visit>
  void for_each(const Visit& visit) {
    for (std::size_t i = 0, drawn = loans.alike ? 0 : draw(count); i < drawn; ++i) {
      visit(events_[i] / kLanes, events_[i] % kLanes, sizes[events_[i] / kLanes] * draws_[i]);
    }
    for (std::size_t loan = 0; loans.alike && loan < count; ++loan) {
      for (std::size_t lane = 0; lane < kLanes; ++lane) {
        if ((defaulted[loan] >> lane & 1) != 0)
          visit(loan, lane, sizes[loan] * shared[loan + lane]);
      }
    }
  }

  std::size_t count;
  const double* sizes;
  RandomLoans loans;
  std::array<std::uint16_t, kTile> defaulted;
  /// Loans of one distribution share these: loan i takes draw i + lane. A scenario never meets a
  /// draw twice, so its loss has the exact distribution, at a fraction of the cost.
  std::array<double, kTile + kLanes> shared;

 private:
  std::size_t draw(std::size_t rows) {
    return credit_kernels().draw_recoveries(turn_.seed, turn_.sample, loans, defaulted.data(), rows,
                                            events_.data(), draws_.data());
  }

  Turn turn_;
  std::array<std::uint32_t, (kTile + 1) * kLanes> events_;
  std::array<float, (kTile + 1) * kLanes> draws_;
};

}  // namespace

void add_recoveries(const CreditLayout& book, const Turn& turn, const std::uint16_t* defaults,
                    Units& units, std::vector<Recovery>* list) {
  for (std::size_t first = 0; first < book.beta_slot.size(); first += kTile) {
    Draws draws(book, first, turn);
    for (std::size_t i = 0; i < draws.count; ++i) {
      draws.defaulted[i] = defaults[book.beta_slot[first + i]];
    }
    PerLane totals{};
    if (!draws.loans.alike || list != nullptr) {
      draws.for_each([&](std::size_t loan, std::size_t lane, double lost) {
        totals[lane] += lost;
        if (list != nullptr) list->push_back({book.beta_loan[first + loan], lane, lost});
      });
    }
    if (draws.loans.alike) {
      credit_kernels().add_recoveries(draws.defaulted.data(), draws.sizes, draws.shared.data(),
                                      draws.count, totals.data());
    }
    for (std::size_t lane = 0; lane < kLanes; ++lane) {
      units[lane] += static_cast<std::int64_t>(totals[lane]);
    }
  }
}

void draw_severities(const CreditLayout& book, const Turn& turn, double scale, float* severities) {
  for (std::size_t first = 0; first < book.beta_slot.size(); first += kTile) {
    Draws(book, first, turn).for_each([&](std::size_t loan, std::size_t lane, double lost) {
      severities[kLanes * (first + loan) + lane] = static_cast<float>(scale * lost);
    });
  }
}

}  // namespace tailshift
