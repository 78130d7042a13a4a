#pragma once

#include <string>
#include <vector>

namespace tailshift {

/// The instruction set in use. The environment variable TAILSHIFT_ISA, read once, overrides the
/// choice. Results do not depend on it.
std::string instruction_set();

/// Those that this machine can run, fastest first.
std::vector<std::string> instruction_sets();

}  // namespace tailshift
