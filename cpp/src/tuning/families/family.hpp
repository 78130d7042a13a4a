#pragma once

// A family looks at the pooled samples and offers one distribution, which the allocator may then
// give a share. To add one, write its function in a file of this folder, and list it in kFamilies.

#include <array>
#include <optional>

#include "proposal/warp.hpp"
#include "tailshift/base/poll.hpp"
#include "tuning/aim.hpp"
#include "tuning/variables.hpp"

namespace tailshift {

/// How tuning stands.
struct Situation {
  const Pool& pool;
  const Aim& aim;
  const Variables& variables;
  bool final;  ///< whether the offers are for the counted samples
  Poll poll;
};

/// What a family is fitted to.
struct Evidence : Situation {
  const Selection& tail;  ///< some of the pool's samples, weighted as the proposal should be
  const Matrix& z;        ///< their points
  /// Their density under the best blend of the families before this one, over the model's.
  Values others;
  Shared last;  ///< what this family offered for the latest stage, if anything

  double size() const { return effective_size(tail.weights); }
};

struct Offer {
  Shared distribution;  ///< null if the family has nothing to offer
  /// If the loss seems to have a region that nothing leads to: the directions that it is not along.
  std::optional<Matrix> search_beside = {};
};

Offer fit_subspace(const Evidence& evidence);
Offer fit_product(const Evidence& evidence);
Offer fit_quadratic(const Evidence& evidence);
Offer fit_windows(const Evidence& evidence);
Offer fit_jumps(const Evidence& evidence);

struct Family {
  const char* name;
  Offer (*fit)(const Evidence&);
  bool one_sided;  ///< whether it must be fitted to the left and the right tail apart
  bool costly;     ///< whether a fit takes many passes over the pool
};

inline constexpr std::size_t kSubspace = 0;
/// Saved runs name a family by its place here, so a new one goes at the end.
inline constexpr std::array<Family, 5> kFamilies{{
    {"subspace", fit_subspace, false, true},
    {"product", fit_product, true, false},
    {"quadratic", fit_quadratic, true, true},
    {"windows", fit_windows, true, true},
    {"jumps", fit_jumps, false, false},
}};

/// The marginals, joined by a mixture that is fitted along their shift and these other directions.
/// `y` is the tail in the coordinates of the marginals.
Shared fit_warp(Marginals marginals, const Matrix& directions, Matrix y, const Evidence& evidence);

/// The tail's points in the variables' basis, and a distribution of such points as one of z.
Matrix in_basis(const Evidence& evidence);
Shared from_basis(const Evidence& evidence, Shared distribution);

}  // namespace tailshift
