#pragma once

#include <cstdint>
#include <memory>

#include "numeric/values.hpp"
#include "tailshift/numeric/matrix.hpp"

namespace tailshift {

/// A distribution of z that can be drawn from, and that has a density.
///
/// Stored runs are drawn again, so these functions must give the same bits on every machine and for
/// every split into blocks: they use the kernels' exp and log, and never mix columns.
class Distribution {
 public:
  /// Stored in saved runs, so a number is never reused.
  enum class Kind : std::uint8_t {
    subspace,
    blend,
    jumps,
    windows,
    warp,
    rotated,
    paraboloid,
    pair
  };

  virtual ~Distribution() = default;

  /// How many stratified uniforms a draw takes. The first is the best stratified.
  virtual std::size_t uniforms() const = 0;
  /// Whether a draw also takes independent standard normals.
  virtual bool needs_normals() const { return true; }
  /// Turns the standard normals in `z` into draws, and returns their log_ratio. That is infinite
  /// for a draw that is void and must get no weight.
  virtual Values draw(Matrix uniforms, Matrix& z) const = 0;
  /// The log of this density over the model's, at each point.
  virtual Values log_ratio(const Matrix& z) const = 0;
  /// The mean of z, or near enough for a plot of the tuning path.
  virtual Values mean() const = 0;
  /// Writes the Kind, and then the fields.
  virtual void save(ByteWriter& out) const = 0;

 protected:
  static void save_kind(ByteWriter& out, Kind kind) { out.u64(static_cast<std::uint64_t>(kind)); }
};

using Shared = std::shared_ptr<const Distribution>;

/// `depth` counts the distributions that this one is nested in.
Shared load_distribution(ByteReader& in, std::size_t dim, unsigned depth = 0);

/// Parts of (0, 1) in proportion to some shares, for one uniform to choose among.
class Lottery {
 public:
  /// Throws unless the shares are at least 0 and add up to 1.
  explicit Lottery(const Values& shares);
  /// The part that u lies in. Its place within that part becomes the new u.
  std::size_t draw(double& u) const;

 private:
  Values ends_;
};

}  // namespace tailshift
