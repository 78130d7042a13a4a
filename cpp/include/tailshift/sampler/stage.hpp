#pragma once
// A released include path.
#include "tailshift/stage/stage.hpp"
