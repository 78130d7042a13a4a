#pragma once

#include <cstdint>
#include <optional>
#include <variant>
#include <vector>

namespace tailshift {

/// Fits a stratified mixture to the tail in a few uncounted stages. Needs no settings.
struct Adaptive {
  /// The model's own variables in terms of z: `dim` coefficients for each, one after another.
  /// Tuning looks for a region along each. If empty, it takes the coordinates.
  std::vector<double> variables = {};
};

/// A fixed shift of the leading coordinates (3.1). No shift is plain Monte Carlo.
struct Static {
  std::vector<double> shift;
};

/// The sequences of Algorithm 4.1 (Egloff and Leippold).
struct TruncationRule {
  /// Compact set j is the ball of radius * sqrt(1 + growth * j), as fast a growth as (4.34) allows.
  double radius = 8;
  double growth = 1;
  /// epsilon_n = jump / (n + 1)^jump_decay
  double jump = 8;
  double jump_decay = 0.25;
  /// phi(nu) = 1 - floor(rewind * nu): 0 keeps the step index going, 1 takes it back.
  double rewind = 0;

  void check() const;
};

/// What a stochastic gradient is divided by. Unscaled, its size is about the probability squared.
enum class Scaling : std::uint8_t { second_moment, hessian, none };

/// The paper's recursion (4.5) on the bridged criterion (4.48). Every sample counts equally.
struct RobbinsMonro {
  std::optional<double> q1;    ///< a moderate loss; from a pilot if absent
  std::optional<double> q2;    ///< a loss near the quantile; from a pilot if absent
  bool follow = false;         ///< q2 follows the running quantile (footnote 6)
  std::vector<double> bridge;  ///< b(1), b(2), ... by step; 1 / log(n + 1) if empty
  bool balance = true;         ///< scale the two terms of (4.50) to equal size

  /// gamma_n = a * cut^resets / (n + 1)^decay
  double a = 0.5;
  double cut = 0.5;
  double decay = 2.0 / 3;
  Scaling scaling = Scaling::second_moment;
  bool averaging = true;  ///< draw from Polyak's average of the iterates
  TruncationRule truncation;

  std::vector<double> start;     ///< coordinates left out are 0
  std::uint64_t components = 0;  ///< leading coordinates that move (5.9); 0 for all
  std::vector<double> metric;    ///< multiplies the gradient by coordinate; empty for Fisher's
  std::uint64_t batch = 16;      ///< samples per step
  std::uint64_t steps = 16384;   ///< after these the shift stays where it is

  void check() const;
};

using Method = std::variant<Adaptive, Static, RobbinsMonro>;

}  // namespace tailshift
