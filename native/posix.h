// What posix.cc and the files for Linux and macOS need from each other.
#pragma once

#include <vector>

namespace fslatch::platform {

// Signals that programs rarely use, best first.
std::vector<int> SpareSignals();

// Whether two descriptors share an open file, found by changing a status flag on one and reading it on the other.
bool ShareStatusFlags(int fd, int copy);

} // namespace fslatch::platform
