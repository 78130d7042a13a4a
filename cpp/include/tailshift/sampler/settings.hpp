#pragma once
// A released include path.
#include "tailshift/stage/settings.hpp"
#include "tailshift/tuning/truncation.hpp"
