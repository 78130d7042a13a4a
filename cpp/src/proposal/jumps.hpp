#pragma once

#include <optional>

#include "proposal/distribution.hpp"
#include "proposal/pair.hpp"

namespace tailshift {

/// Stretches of the standard normal's upper tail, each half as likely as the one before. The last
/// has no end.
class Ladder {
 public:
  static constexpr std::size_t kMostRungs = 400;

  /// `top` is the probability of the whole ladder.
  Ladder(double top, std::size_t rungs);

  double top() const { return tails_[0]; }
  std::size_t size() const { return edges_.size() - 1; }
  double edge(std::size_t rung) const { return edges_[rung]; }
  double probability(std::size_t rung) const { return tails_[rung] - tails_[rung + 1]; }
  /// The probability beyond the point at a fraction u of a rung, counted from its far end.
  double tail_at(std::size_t rung, double u) const {
    return tails_[rung + 1] + u * probability(rung);
  }

  /// Calls visit(move, column, rung) for each entry of x that is on the ladder. Move 2 j is row j
  /// going up, and move 2 j + 1 is the same row going down.
  template <class Visit>
  void for_each_jump(const Matrix& x, const Visit& visit) const {
    const double lowest = edges_[0];
    for (std::size_t row = 0; row < x.rows(); ++row) {
      const double* values = x[row];
      for (std::size_t i = 0, count = x.columns(); i < count; ++i) {
        const double size = std::abs(values[i]);
        if (!(size > lowest)) continue;
        std::size_t rung =
            first_rung_[static_cast<std::int32_t>(std::min(size, kDeepest) * kCells)];
        while (size > edges_[rung + 1]) ++rung;
        visit(2 * row + (values[i] < 0 ? 1 : 0), i, rung);
      }
    }
  }

 private:
  static constexpr double kDeepest = 12;
  static constexpr double kCells = 64;  ///< per unit, up to kDeepest

  Values tails_;
  Values edges_;        ///< with an infinite one at the end
  Indices first_rung_;  ///< in each cell
};

/// One variable, chosen at random, is drawn from its own tail, and the others follow the model
/// given that one. The density only needs to know which rung of a ladder each variable is on.
class Jumps final : public Distribution {
 public:
  /// `variables` has a unit vector for each variable, or is null for the coordinates themselves.
  /// `shares` has a row for each move and a column for each rung, and adds up to 1.
  /// With a `pair`, its places stand for the variables, and `variables` is null.
  Jumps(std::shared_ptr<const Matrix> variables, double top, Matrix shares,
        std::optional<Pair> pair = {});

  std::size_t uniforms() const override { return 2; }
  Values draw(Matrix uniforms, Matrix& z) const override;
  Values log_ratio(const Matrix& z) const override;
  Values mean() const override;
  void save(ByteWriter& out) const override;
  static Shared load(ByteReader& in, std::size_t dim, std::optional<Pair> pair);

 private:
  std::shared_ptr<const Matrix> variables_;
  std::optional<Pair> pair_;
  Ladder ladder_;
  Matrix shares_;
  Lottery moves_;
  std::vector<Lottery> rungs_;  ///< for each move
};

}  // namespace tailshift
