// The 99.9% quantile of a loss function, and of a credit portfolio.

#include <cmath>
#include <iostream>
#include <vector>

#include <tailshift/credit/portfolio.hpp>
#include <tailshift/sampler/sampler.hpp>

tailshift::Estimate value_at_risk(const tailshift::Model& model) {
  tailshift::Settings settings;
  settings.dim = model.dim();
  settings.levels = {0.999};
  settings.samples = 50'000;
  settings.seed = 1;

  tailshift::Sampler run(settings);
  run.run(model, /*threads=*/2);
  return run.estimates().quantile(0.999);
}

int main() {
  const tailshift::FunctionModel lognormal(
      2, [](const std::vector<double>& z) { return std::exp(0.6 * z[0] + 0.8 * z[1]); });
  const tailshift::Estimate found = value_at_risk(lognormal);
  const double exact = 21.98218;
  std::cout << "lognormal: " << found.value << " +- " << found.standard_error << ", exactly "
            << exact << '\n';

  const std::vector<double> exposure(1000, 1.0);
  const std::vector<double> pd(1000, 0.01);
  const tailshift::CreditPortfolio loans(
      tailshift::CreditBook::one_factor(exposure, pd, /*loading=*/0.4));
  const tailshift::Estimate loss = value_at_risk(loans);
  std::cout << "1,000 loans: " << loss.value << ", between " << loss.low << " and " << loss.high
            << '\n';

  return std::abs(found.value - exact) < 4 * found.standard_error ? 0 : 1;
}
