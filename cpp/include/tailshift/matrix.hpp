#pragma once
// A released include path.
#include "tailshift/numeric/matrix.hpp"
