#pragma once

// Words for the refusal of a loss that is not finite.

#include <algorithm>
#include <cmath>
#include <sstream>
#include <string>
#include <vector>

namespace tailshift {

inline std::string three_digits(double x) {
  std::ostringstream text;
  text.precision(3);
  text << x;
  return text.str();
}

inline std::string name_loss(double loss) {
  return std::isnan(loss) ? "the loss is NaN" : "the loss is infinite";
}

inline std::string name_coordinates(const std::vector<double>& z) {
  const std::size_t shown = std::min<std::size_t>(z.size(), 6);
  std::string text = "the standard normal coordinates are (";
  for (std::size_t i = 0; i < shown; ++i) text += (i > 0 ? ", " : "") + three_digits(z[i]);
  return text + (shown < z.size() ? ", ...)" : ")");
}

}  // namespace tailshift
