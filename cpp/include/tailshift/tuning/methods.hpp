#pragma once
// A released include path.
#include "tailshift/stage/methods.hpp"
#include "tailshift/tuning/truncation.hpp"
