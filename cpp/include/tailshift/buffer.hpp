#pragma once
// A released include path.
#include "tailshift/base/buffer.hpp"
