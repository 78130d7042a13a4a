#pragma once

#include "proposal/distribution.hpp"
#include "tailshift/proposal/frame.hpp"
#include "tailshift/proposal/mixture.hpp"

namespace tailshift {

/// A normal mixture in the features of a frame. Everything else follows the model.
///
/// Scheme::first draws from this, so its bits must stay as they are.
class Subspace final : public Distribution {
 public:
  Subspace(Frame frame, Mixture mixture);

  const Frame& frame() const { return frame_; }
  const Mixture& mixture() const { return mixture_; }

  std::size_t uniforms() const override { return frame_.size(); }
  bool needs_normals() const override { return frame_.directions().rows() < frame_.dim(); }
  Values draw(Matrix uniforms, Matrix& z) const override;
  Values log_ratio(const Matrix& z) const override;
  Values mean() const override;
  void save(ByteWriter& out) const override;

  /// Without the Kind.
  void save_fields(ByteWriter& out) const;
  static Subspace load(ByteReader& in, std::size_t dim);

 private:
  Matrix draw_features(Matrix noise) const;
  Values feature_log_ratio(const Matrix& features) const;

  Frame frame_;
  Mixture mixture_;
};

/// The model's distribution, with this standard deviation in the dimensions of the frame's radius.
Component widened(const Frame& frame, double share, double width);

/// Appends the components of `part`, with shares that add up to `share`.
void add_part(Mixture& mixture, double share, Mixture part);

void save_mixture(ByteWriter& out, const Mixture& mixture);
Mixture load_mixture(ByteReader& in);

}  // namespace tailshift
