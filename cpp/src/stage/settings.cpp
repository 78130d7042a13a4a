#include "tailshift/stage/settings.hpp"

#include "numeric/values.hpp"
#include "tailshift/accumulators/fixed_point.hpp"

namespace tailshift {
namespace {

/// Lists the stored fields once, for writing and for reading.
template <class Visit, class S>
void common_fields(const Visit& visit, S& s) {
  visit(s.dim, s.levels, s.threshold, s.samples, s.seed, s.confidence, s.rtol, s.atol,
        s.most_per_call);
}

template <class Visit, class R>
void recursion_fields(const Visit& visit, R& r) {
  visit(r.q1, r.q2, r.follow, r.bridge, r.balance, r.a, r.cut, r.decay, r.scaling, r.averaging,
        r.truncation.radius, r.truncation.growth, r.truncation.jump, r.truncation.jump_decay,
        r.truncation.rewind, r.start, r.components, r.metric, r.batch, r.steps);
}

void put(ByteWriter& out, double value) { out.f64(value); }
void put(ByteWriter& out, const Values& values) { out.f64s(values); }
void put(ByteWriter& out, const std::optional<double>& value) {
  out.f64s(value ? Values{*value} : Values{});
}
template <class Whole>
void put(ByteWriter& out, Whole value) {
  out.u64(static_cast<std::uint64_t>(value));
}

void get(ByteReader& in, double& value) { value = in.f64(); }
void get(ByteReader& in, Values& values) { values = in.f64s(); }
void get(ByteReader& in, std::optional<double>& value) {
  for (const double stored : in.f64s()) value = stored;
}
template <class Whole>
void get(ByteReader& in, Whole& value) {
  value = static_cast<Whole>(in.u64());
}

}  // namespace

void TruncationRule::check() const {
  require(radius > 0 && growth > 0 && all_finite({radius, growth}),
          "radius and growth must be positive and finite, so that the compact sets grow (4.14)");
  require(jump > 0 && jump_decay > 0 && all_finite({jump, jump_decay}),
          "jump and jump_decay must be positive and finite, so that jump bounds fall to 0 (4.56)");
  require(rewind >= 0 && rewind <= 1, "rewind must lie in [0, 1], so that phi(n) > -n");
}

void RobbinsMonro::check() const {
  truncation.check();
  require(all_finite({q1.value_or(0), q2.value_or(0)}), "q1 and q2 must be finite");
  require(a > 0 && std::isfinite(a), "a must be positive and finite");
  require(cut > 0 && cut <= 1, "cut must lie in (0, 1]");
  require(decay > 0.5 && decay <= 1,
          "decay must lie in (1/2, 1]: (4.56) needs steps whose sum diverges and whose squares' "
          "sum converges");
  require(truncation.jump_decay < decay,
          "jump_decay must be below decay: (4.56) needs steps that shrink faster than their bound");
  require(all_finite(bridge), "the bridge b(n) must be finite");
  require(all_finite(start) && all_finite(metric), "start and metric must be finite");
  require(scaling <= Scaling::none, "scaling is unknown");
  require(batch > 0 && batch <= 65536, "batch must lie between 1 and 65,536");
  require(steps > 0, "steps must be at least 1");
}

void Settings::check() const {
  require(dim >= 1 && dim <= 100'000, "dim must lie between 1 and 100,000");
  require(samples >= 64 && samples <= detail::kMaxCount,
          "samples must be at least 64, for an error to be estimated, and at most 2^44");
  require(levels.empty() || !threshold, "give either alpha or threshold, not both");
  for (const double level : levels) {
    require(level > 0 && level < 1, "alpha must lie strictly between 0 and 1");
  }
  require(std::isfinite(threshold.value_or(0)), "threshold must be finite");
  require(confidence > 0 && confidence < 1, "confidence must lie strictly between 0 and 1");
  require(rtol >= 0 && atol >= 0 && all_finite({rtol, atol}),
          "rtol and atol must be finite and not negative");
  require(most_per_call > 0, "most_per_call must be positive");
  if (const auto* adaptive = std::get_if<Adaptive>(&method)) {
    require(adaptive->variables.size() % dim == 0 && all_finite(adaptive->variables),
            "variables must hold dim finite coefficients each");
  }
  if (const auto* recursion = std::get_if<RobbinsMonro>(&method)) {
    recursion->check();
    require(recursion->components <= dim, "components exceeds the model's dimension");
    require(recursion->start.size() <= dim, "start has more coordinates than the model");
  }
}

void Settings::save(ByteWriter& out) const {
  const auto write = [&out](const auto&... fields) { (put(out, fields), ...); };
  common_fields(write, *this);
  out.u64(method.index());
  if (const auto* adaptive = std::get_if<Adaptive>(&method)) write(adaptive->variables);
  if (const auto* fixed = std::get_if<Static>(&method)) write(fixed->shift);
  if (const auto* recursion = std::get_if<RobbinsMonro>(&method)) {
    recursion_fields(write, *recursion);
  }
}

Settings Settings::load(ByteReader& in) {
  const auto read = [&in](auto&... fields) { (get(in, fields), ...); };
  Settings settings;
  common_fields(read, settings);
  const std::uint64_t method = in.u64();
  in.require(method < std::variant_size_v<Method>, "its method is unknown");
  if (method == 0) read(settings.method.emplace<Adaptive>().variables);
  if (method == 1) read(settings.method.emplace<Static>().shift);
  if (method == 2) recursion_fields(read, settings.method.emplace<RobbinsMonro>());
  settings.check();
  return settings;
}

}  // namespace tailshift
