#include "proposal/distribution.hpp"

#include "base/enums.hpp"
#include "proposal/blend.hpp"
#include "proposal/jumps.hpp"
#include "proposal/paraboloid.hpp"
#include "proposal/rotated.hpp"
#include "proposal/warp.hpp"
#include "proposal/windows.hpp"

namespace tailshift {

Shared load_distribution(ByteReader& in, std::size_t dim, unsigned depth) {
  using Kind = Distribution::Kind;
  constexpr unsigned kDeepest = 8;
  in.require(depth < kDeepest, "a proposal is nested too deeply");
  switch (load_enum(in, Kind::pair, "a proposal is of an unknown kind")) {
    case Kind::subspace:
      return std::make_shared<Subspace>(Subspace::load(in, dim));
    case Kind::blend:
      return Blend::load(in, dim, depth + 1);
    case Kind::jumps:
      return Jumps::load(in, dim, {});
    case Kind::windows:
      return Windows::load(in, dim);
    case Kind::warp:
      return Warp::load(in, dim);
    case Kind::rotated:
      return Rotated::load(in, dim, depth + 1);
    case Kind::paraboloid:
      return Paraboloid::load(in, dim);
    case Kind::pair:
      return Jumps::load(in, dim, Pair::load(in, dim));
  }
  throw std::logic_error("a kind of distribution has no loader");
}

Lottery::Lottery(const Values& shares) : ends_(shares.size()) {
  std::partial_sum(shares.begin(), shares.end(), ends_.begin());
  require(!shares.empty() && *std::min_element(shares.begin(), shares.end()) >= 0 &&
              std::abs(ends_.back() - 1) < 1e-9,
          "a proposal's shares must add up to 1");
  // The last part with a share takes up the rounding.
  std::replace(ends_.begin(), ends_.end(), double{ends_.back()}, std::max(ends_.back(), 1.0));
}

std::size_t Lottery::draw(double& u) const {
  const auto end = std::upper_bound(ends_.begin(), ends_.end() - 1, u);
  const double start = end == ends_.begin() ? 0 : end[-1];
  u = std::clamp((u - start) / (*end - start), 0x1p-53, 1 - 0x1p-53);
  return static_cast<std::size_t>(end - ends_.begin());
}

}  // namespace tailshift
