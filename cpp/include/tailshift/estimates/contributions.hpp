#pragma once
// A released include path.
#include "tailshift/credit/contributions.hpp"
#include "tailshift/sampler/replay.hpp"
