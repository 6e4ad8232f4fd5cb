#pragma once

#include <functional>

#include "../volume_request.h"

namespace steadio {

class Array;

// Maps a volume's range onto images on disks, and knows no transport.
//
// open() and the destructor run on the background thread, and may wait for a disk. All else runs on the engine's.
class Layout : public RequestSink {
 public:
  using OnCompleted = std::function<void(VolumeRequest&)>;

  virtual ~Layout() = default;

  // Afterwards sizeBytes() is known.
  virtual void open() = 0;
  // Joins the disk queues. `onCompleted` is called once for each request, when all of its parts have ended.
  virtual void start(OnCompleted onCompleted) = 0;
  // Null unless it is a started array, which the engine must then maintain.
  virtual Array* array() { return nullptr; }
  // Called again and again once its front end has closed. Returns whether nothing is left for any disk to do.
  virtual bool finish(Nanos now) = 0;
  // Leaves the disk queues. It must have finished, or never have started.
  virtual void stop() = 0;
};

}  // namespace steadio
