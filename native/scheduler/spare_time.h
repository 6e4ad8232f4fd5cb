#pragma once

#include "stream_set.h"

namespace steadio {

// The highest Guaranteed stream whose first request could be late if the disk were blocked for this long, if any.
const Stream* findAtRisk(const StreamSet& streams, Nanos blocking, Nanos now);

// Whether work that nothing has reserved can have the disk for this long, from now on, and leave every reservation on
// time. `sweepLeft` is the longest that the rest of this period's sweep can take.
bool canSpare(const StreamSet& streams, Nanos work, Nanos sweepLeft, Nanos now);

}  // namespace steadio
