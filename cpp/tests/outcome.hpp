#pragma once

// Compares runs bit by bit.

#include "models.hpp"

namespace tailshift::testing {

/// Holds what the estimates are made from, to the bit.
inline std::string outcome(const Sampler& run) {
  ByteWriter out("TEST", 1);
  run.tally().save(out);
  run.trace().save(out);
  return out.finish();
}

/// Checks that `drive` ends where one thread does, for every method and with a stopping rule.
template <class Drive>
void check_same_bits(const Model& model, const Drive& drive) {
  for (const Method& method : every_method()) {
    for (const double rtol : {0.0, 0.2}) {
      INFO("method ", method.index(), ", rtol ", rtol);
      Settings settings = settings_for(model, {0.9, 0.99}, rtol > 0 ? 5000 : 1203, method);
      settings.rtol = rtol;
      Sampler run(settings);
      while (!run.done()) drive(run);
      CHECK((outcome(run) == outcome(finished(model, settings))));
    }
  }
}

template <class Drive>
void check_same_bits_on_both_models(const Drive& drive) {
  const auto check = [&drive](const Model& model) {
    check_same_bits(model, [&](Sampler& run) { drive(run, model); });
  };
  check(Linear({0.6, 0, 0.8}));
  check(CreditPortfolio(mixed_book(20, 0.1)));  // weak enough to be twisted
}

}  // namespace tailshift::testing
