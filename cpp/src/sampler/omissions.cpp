#include "tailshift/sampler/omissions.hpp"

#include "numeric/values.hpp"
#include "stage/messages.hpp"

namespace tailshift {

void Omissions::add(const Stage& stage, const Part& part) {
  if (part.begin == stage.begin) in_stage_ = 0;
  const Omitted* heaviest = nullptr;
  // One at a time and in order, so that the sums do not depend on how the run was split.
  for (const Omitted& omitted : part.omitted) {
    if (stage.counted) {
      counted_weight_ += omitted.ratio;
    } else {
      in_stage_ += omitted.ratio / real(stage.end - stage.begin);
    }
    if (count_++ == 0 || omitted.ratio > example_ratio_) {
      heaviest = &omitted;
      example_ratio_ = omitted.ratio;
    }
  }
  in_tuning_ = std::max(in_tuning_, in_stage_);
  if (heaviest == nullptr) return;
  example_loss_ = heaviest->loss;
  example_ = stage.draw(heaviest->sample, 1).z.times(Values{1}.data());
}

double Omissions::probability(std::uint64_t counted) const {
  return std::min(1.0, std::max(in_tuning_, counted > 0 ? counted_weight_ / real(counted) : 0));
}

void Omissions::refuse(const std::string& reason) const {
  throw NotFiniteError(
      name_loss(example_loss_) + " where " + name_coordinates(example_) + ". " + reason, example_);
}

void Omissions::save(ByteWriter& out) const {
  out.u64(count_);
  for (const double field : {counted_weight_, in_stage_, in_tuning_, example_ratio_}) {
    out.f64(field);
  }
  out.u64(std::isnan(example_loss_) ? 1 : 0);
  out.f64s(example_);
}

Omissions Omissions::load(ByteReader& in, std::size_t dim) {
  Omissions loaded;
  loaded.count_ = in.u64();
  for (double* field :
       {&loaded.counted_weight_, &loaded.in_stage_, &loaded.in_tuning_, &loaded.example_ratio_}) {
    *field = in.f64();
    in.require(*field >= 0, "the weight of its omitted samples is out of range");
  }
  loaded.example_loss_ = in.u64() != 0 ? std::nan("") : HUGE_VAL;
  loaded.example_ = in.f64s();
  in.require(loaded.example_.size() == dim, "an omitted sample has the wrong dimension");
  return loaded;
}

}  // namespace tailshift
