#pragma once

#include <stdexcept>

namespace steadio {

// On in every build. An engine that stops loses nothing, since its successor takes the requests over; one that goes on
// from a broken state might.
inline void invariant(bool holds, const char* what) {
  if (!holds) [[unlikely]] {
    throw std::logic_error(what);
  }
}

}  // namespace steadio
