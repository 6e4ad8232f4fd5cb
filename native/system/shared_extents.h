#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace steadio {

// The space that the files would take on top of what they have, were none of their blocks shared among them.
uint64_t bytesSavedBySharing(const std::vector<std::string>& paths);

}  // namespace steadio
