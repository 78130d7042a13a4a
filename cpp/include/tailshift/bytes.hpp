#pragma once
// A released include path.
#include "tailshift/base/bytes.hpp"
