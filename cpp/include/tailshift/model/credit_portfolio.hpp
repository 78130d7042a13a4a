#pragma once
// A released include path.
#include "tailshift/credit/portfolio.hpp"
