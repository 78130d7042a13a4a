#include "support.hpp"
#include "tailshift/numeric/distributions.hpp"

namespace tailshift::testing {
namespace {

TEST_CASE("Student's critical values match scipy.stats.t") {
  const auto close = [](double value) { return doctest::Approx(value).epsilon(1e-9); };
  CHECK(student_critical_value(0.95, 1) == close(12.706204736174694));
  CHECK(student_critical_value(0.95, 2) == close(4.302652729749462));
  CHECK(student_critical_value(0.95, 3) == close(3.1824463052837078));
  CHECK(student_critical_value(0.5, 7) == close(0.7111417780817866));
  CHECK(student_critical_value(0.99, 30) == close(2.7499956535672254));
  CHECK(student_critical_value(0.95, 31) == close(2.039513446396408));
  CHECK(student_critical_value(0.999999, 31) == close(6.071975924708279));
}

TEST_CASE("the normal quantile is infinite at 0 and 1") {
  CHECK(normal_quantile(0) == -HUGE_VAL);
  CHECK(normal_quantile(1) == HUGE_VAL);
}

}  // namespace
}  // namespace tailshift::testing
