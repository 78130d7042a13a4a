#pragma once

#include <functional>

namespace tailshift {

/// Called now and then during long work, on the calling thread. It may throw to abandon the work.
using Poll = std::function<void()>;

}  // namespace tailshift
