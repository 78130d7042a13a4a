// Prints the bits of fixed credit runs, so that two builds can be compared. Intervals go through
// the platform's mathematics library and may differ in the last bits, so they are left out.

#include <iostream>

#include "tailshift/credit/portfolio.hpp"
#include "tailshift/sampler/sampler.hpp"

int main() {
  using namespace tailshift;
  for (const double loading : {0.05, 0.5}) {  // the first is twisted by the default method
    CreditBook book =
        CreditBook::one_factor(std::vector(300, 1.0), std::vector(300, 0.01), loading);
    book.lgd.assign(300, 0.45);
    book.lgd_sd.assign(300, 0.25);
    for (const Method& method : std::vector<Method>{Static{{-1}}, RobbinsMonro{}, Adaptive{}}) {
      Settings settings;
      settings.levels = {0.999};
      settings.samples = 20'000;
      settings.method = method;
      Sampler run(settings);
      run.run(CreditPortfolio(book));
      const Estimates found = run.estimates();
      std::cout << "loading " << std::defaultfloat << loading << ", method " << method.index()
                << std::hexfloat << ": " << found.quantile(0.999).value << ' '
                << found.expected_shortfall(0.999).value << '\n';
    }
  }
}
