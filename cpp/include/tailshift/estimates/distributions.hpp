#pragma once
// A released include path.
#include "tailshift/numeric/distributions.hpp"
