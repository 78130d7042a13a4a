#pragma once

#include <array>

#include "credit/tilt.hpp"

namespace tailshift {

/// Draws a credit book's defaults and losses, 16 scenarios at a time. One per thread.
class CreditDraw {
 public:
  CreditDraw(const CreditLayout& book, const Tilt& tilt);

  /// Computes the factors of these scenarios.
  void take(const Matrix& z);
  /// Takes up the scenarios whose lane 0 is column `column` of z. Lanes off either end are idle.
  void focus(std::ptrdiff_t column);
  /// The probits of a tile's groups, [group][lane].
  const float* probits(std::size_t tile);
  /// Draws the scenarios in focus, lane 0 being this sample. `defaults` and `recoveries` need
  /// `itemize`.
  void draw(std::uint64_t seed, std::uint64_t sample, bool itemize);

  // What the last draw gave.
  std::array<double, kLanes> loss{};
  std::array<double, kLanes> log_weight{};
  std::vector<std::uint16_t> defaults;  ///< per slot, a bit per lane
  struct Recovery {
    std::size_t loan;
    std::size_t lane;
    double units;
  };
  std::vector<Recovery> recoveries;

 private:
  using Units = std::array<std::int64_t, kLanes>;
  void add_recoveries(std::uint64_t seed, std::uint64_t sample, bool keep, Units& units);
  Tile tile_at(std::size_t tile, std::uint64_t seed, std::uint64_t sample) const;
  /// A tile's default probabilities as signed tails, [group][lane]. `again` allows those of the
  /// last call.
  const float* tails(std::size_t tile, bool again);

  const CreditLayout& book_;
  CreditTilt tilt_;
  Matrix all_factors_;
  Values all_mixing_;
  detail::Buffer<float> tails_;
  std::vector<float> factors_;
  alignas(64) std::array<float, kLanes> mixing_{};
  alignas(64) std::array<float, kTile * kLanes> probits_{};
};

}  // namespace tailshift
