#pragma once

#include <sys/types.h>

#include "../scheduler/request.h"

namespace steadio {

// Sets up the calling thread as one that volumes wait for: it takes no signal, and gets a processor early. Returns
// whether the kernel also keeps memory reclaim from making it wait for IO. That and the niceness need capabilities
// that the process may lack; it works without them.
bool becomeIoThread(const char* name);

// Has such a thread run before all ordinary ones, for at most `runtime` in each period. Returns whether it does.
bool runByDeadline(pid_t thread, Nanos runtime, Nanos period);
// The same with no bound, at the lowest real-time priority.
bool runByPriority(pid_t thread);
// Undoes either.
void runByWeight(pid_t thread);

}  // namespace steadio
