#pragma once

#include "proposal/distribution.hpp"

namespace tailshift {

/// A mixture of distributions. A draw is weighted against all of them, whichever it came from: the
/// balance heuristic of Veach and Guibas (1995).
class Blend final : public Distribution {
 public:
  /// A null term is the model itself.
  Blend(std::size_t dim, std::vector<Shared> terms, Values shares);

  const std::vector<Shared>& terms() const { return terms_; }

  std::size_t uniforms() const override;
  Values draw(Matrix uniforms, Matrix& z) const override;
  Values log_ratio(const Matrix& z) const override;
  Values mean() const override;
  void save(ByteWriter& out) const override;
  static Shared load(ByteReader& in, std::size_t dim, unsigned depth);

 private:
  /// `own` is the log ratio of term `known`, if that is already known.
  Values log_ratio(const Matrix& z, std::size_t known, Values own) const;

  std::size_t dim_;
  std::vector<Shared> terms_;
  Values shares_;
  Lottery lottery_;
};

/// The terms that have a share: blended, or as it is if there is only one.
Shared blend_of(std::size_t dim, const std::vector<Shared>& terms, const Values& shares);

}  // namespace tailshift
