#pragma once
// A released include path.
#include "tailshift/kernels/instruction_set.hpp"
