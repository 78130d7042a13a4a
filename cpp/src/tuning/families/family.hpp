#pragma once

// A family looks at the pooled samples and offers one distribution, or a null one if it has none.
// To add a family, write its function in a file of this folder, and list it in kFamilies.

#include "proposal/pair.hpp"
#include "proposal/warp.hpp"
#include "tuning/aim.hpp"
#include "tuning/families/fitting.hpp"
#include "tuning/variables.hpp"

namespace tailshift {

/// What a family is fitted to.
struct Evidence {
  const Pool& pool;
  const Aim& aim;
  const Variables& variables;
  bool final;  ///< whether the offer is for the counted samples
  Poll poll;
  Selection tail = {};  ///< weighted as the proposal should be
  Shared last = {};     ///< what this family offered before, if anything
};

using Fit = Shared(const Evidence&);
Fit fit_subspace, fit_product, fit_quadratic, fit_windows, fit_jumps, fit_pairs;

/// Jumps of the rows of `x`, which is the tail in the variables, or else along a pair.
Shared fit_ladder(const Matrix& x, const std::optional<Pair>& pair, const Evidence& evidence);

/// The marginals, joined by a mixture that is fitted along their shift and along these groups of
/// coordinates. `y` is the tail in those coordinates.
Shared join(const Marginals& marginals, const Partition& groups, Matrix y,
            const Evidence& evidence);

/// One of the subspace's directions: a slope, or a wall that bounds a region with no slope.
struct Direction {
  Values unit;
  double error;         ///< the expected squared distance from the true one
  double distance = 0;  ///< at which a wall stands
};

/// Orthonormal directions, one per row, along which there is evidence that the tail differs from
/// the model's distribution. In few dimensions, all directions may be a second choice.
std::vector<Matrix> find_directions(const Evidence& evidence, const std::vector<Direction>& walls);

/// A search for walls, if scouts met the tail well short of where it lies along the directions of
/// the subspace's `offer`. It follows the model along those, and is far wider in all others.
std::optional<Proposal> search_beside(const Pool& pool, const Aim& aim, const Shared& offer);

/// A few half spaces that together hold the hits of the pool's search. None if there was no search.
std::vector<Direction> find_walls(const Pool& pool, const Aim& aim, const Poll& poll);

struct Family {
  const char* name;
  Fit* fit;
  bool one_sided;  ///< whether it must be fitted to the left and the right tail apart
};

inline constexpr std::size_t kSubspace = 0;
/// Saved runs hold an offer for each of these, in this order.
inline constexpr std::array<Family, 6> kFamilies{{
    {"subspace", fit_subspace, false},
    {"product", fit_product, true},
    {"quadratic", fit_quadratic, true},
    {"windows", fit_windows, true},
    {"jumps", fit_jumps, false},
    {"pairs", fit_pairs, false},
}};

}  // namespace tailshift
