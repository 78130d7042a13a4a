#include "support.hpp"
#include "tailshift/kernels/instruction_set.hpp"

// The single precision functions are not in the table of kernels, so this file compiles its own.
#define TAILSHIFT_TARGET probe
#include "kernels/functions.hpp"

namespace tailshift::testing {
namespace {

constexpr std::size_t kCount = 20'003;  // no vector width divides it

Values spread(double low, double high) {
  std::mt19937_64 engine(1);
  Values x(kCount);
  for (double& value : x) value = uniform(engine, low, high);
  return x;
}

Values spread_in_log(double low, double high) {
  Values x = spread(std::log(low), std::log(high));
  for (double& value : x) value = std::exp(value);
  return x;
}

Values apply(void (*Kernels::*function)(double*, std::size_t), const Values& x) {
  return on_every_set([&](const Kernels& set) {
    Values y = x;
    (set.*function)(y.data(), y.size());
    return y;
  });
}

/// Counts NaN as a miss.
template <class Truth>
void check_relative_error(const Values& x, const Values& y, double bound, const Truth& truth) {
  double worst = 0;
  for (std::size_t i = 0; i < x.size() && !std::isnan(worst); ++i) {
    worst = std::max(std::abs(y[i] / truth(x[i]) - 1), worst);
  }
  CHECK(worst < bound);
}

TEST_CASE("the plain kernels are always there, as the last resort") {
  CHECK(instruction_sets().back() == "plain");
  CHECK(supported_kernels(instruction_sets().size()) == nullptr);
}

TEST_CASE("exp keeps its error bound, is 0 below its range and saturates above") {
  for (const Values& x : {spread(-708, 708), spread(-1, 1)}) {
    check_relative_error(x, apply(&Kernels::exp, x), 1e-15, [](double t) { return std::exp(t); });
  }
  const Values ends = apply(&Kernels::exp, {-HUGE_VAL, -709, 0, 708, HUGE_VAL});
  CHECK(ends == Values{0, 0, 1, ends[3], ends[3]});
}

TEST_CASE("log keeps its error bound") {
  for (const Values& x : {spread_in_log(1e-307, 1e308), spread(0.5, 2), spread(0.9999, 1.0001)}) {
    check_relative_error(x, apply(&Kernels::log, x), 1e-15, [](double t) { return std::log(t); });
  }
  CHECK(apply(&Kernels::log, {1})[0] == 0);
}

TEST_CASE("exp and log keep their error bounds in single precision") {
  const auto check = [](Values x, const auto& function, const auto& truth) {
    Values y;
    for (double& value : x) {
      value = static_cast<float>(value);
      y.push_back(function(probe::splat(static_cast<float>(value)))[0]);
    }
    check_relative_error(x, y, 3e-7, truth);
  };
  check(
      spread(-87, 87), [](probe::F32 t) { return probe::exp<float>(t); },
      [](double t) { return std::exp(t); });
  for (const Values& x : {spread_in_log(1e-37, 1e38), spread(0.5, 2)}) {
    check(
        x, [](probe::F32 t) { return probe::log<float>(t); }, [](double t) { return std::log(t); });
  }
}

TEST_CASE("normal_cdf keeps its error bound") {
  for (const Values& x : {spread(-37, 9), spread(-2, 2)}) {
    check_relative_error(x, apply(&Kernels::normal_cdf, x), 1e-12,
                         [](double t) { return upper_tail(-t); });
  }
  CHECK(apply(&Kernels::normal_cdf, {-HUGE_VAL, HUGE_VAL}) == Values{0, 1});
}

TEST_CASE("normal_quantile keeps its error bound") {
  // Newton's method on the standard library's erf and erfc, each where it does not cancel.
  const auto truth = [](double u) {
    const double p = std::min(u, 1 - u);
    double x = p > 0.25 ? 0 : std::sqrt(-2 * std::log(p));
    for (int step = 0; step < 8; ++step) {
      x += p > 0.25 ? (0.5 - p - std::erf(x / std::sqrt(2.0)) / 2) / density(x)
                    : std::log(upper_tail(x) / p) * upper_tail(x) / density(x);
    }
    return u < 0.5 ? -x : x;
  };
  for (const Values& u : {spread(0, 1), spread_in_log(1e-300, 0.1), spread(1 - 1e-10, 1 - 1e-15)}) {
    check_relative_error(u, apply(&Kernels::normal_quantile, u), 1e-14, truth);
  }
}

TEST_CASE("add_scaled and dot round alike at every length") {
  const Values x = spread(-1, 1);
  for (std::size_t count = 0; count <= 50; ++count) {
    CAPTURE(count);
    Values expected(&x[100], &x[160]);
    double product = 0;
    for (std::size_t i = 0; i < count; ++i) {
      product += x[i] * expected[i];
      expected[i] += 0.3 * x[i];
    }
    CHECK(expected == on_every_set([&](const Kernels& set) {
            Values y(&x[100], &x[160]);
            set.add_scaled(0.3, x.data(), y.data(), count);
            return y;
          }));
    const Values found =
        on_every_set([&](const Kernels& set) { return Values{set.dot(x.data(), &x[100], count)}; });
    CHECK(std::abs(found[0] - product) < 1e-14);
  }
}

TEST_CASE("split_uniforms finds each part and stretches it, and add_picked reads by part") {
  const Values starts{0, 0.25, 0.5};
  const Values stretches{4, 4, 2};
  const Values found = on_every_set([&](const Kernels& set) {
    Values u;
    for (int i = 0; i < 7; ++i) u.insert(u.end(), {0.125, 0.3125, 0.875});
    std::vector<std::int32_t> which(u.size());
    set.split_uniforms(starts.data(), stretches.data(), 3, u.data(), which.data(), u.size());
    Values y(u.size(), 1);
    set.add_picked(Values{10, 100, 1000}.data(), which.data(), u.data(), y.data(), y.size());
    return y;
  });
  for (std::size_t i = 0; i < found.size(); ++i) CHECK(found[i] == Values{6, 26, 751}[i % 3]);
}

TEST_CASE("add_combination adds its rows in order") {
  const Values x = spread(-1, 1);
  for (const std::size_t terms : {0, 1, 8, 19}) {
    constexpr std::size_t count = 75;
    Values expected(count, 1);
    for (std::size_t k = 0; k < terms; ++k) {
      for (std::size_t i = 0; i < count; ++i) expected[i] += x[k] * x[100 + k * count + i];
    }
    CHECK(expected == on_every_set([&](const Kernels& set) {
            Values y(count, 1);
            set.add_combination(x.data(), terms, &x[100], y.data(), count);
            return y;
          }));
  }
}

}  // namespace
}  // namespace tailshift::testing
