#pragma once

#include "../engine/volume_request.h"
#include "../scheduler/outlook.h"
#include "buffer.h"

namespace steadio {

// What an array asks of one of its disks. From send() until it has ended, only the disk's side touches it.
struct Part : DiskRequest {
  // Null in the simulator, and where no data moves.
  Buffer data{};
  bool isForLog = false;
  // It is best effort beside the volume's own requests, and takes nothing from their reservation.
  bool isUpkeep = false;
  // Keeps Request::mirror alive.
  std::shared_ptr<const Outlook> heldMirror{};
};

// How a front end wants a request to be scheduled. Each of its parts inherits that.
struct Handling {
  bool followsOn = false;
  bool hurries = false;
  bool isUnreserved = false;

  static Handling of(const VolumeRequest& request) {
    return {request.followsOn, request.hurries, request.isUnreserved};
  }
  void passOn(Part& part) const {
    part.followsOn = followsOn;
    part.hurries = hurries;
    part.isUnreserved = isUnreserved;
  }
};

// One copy's image and log on their disk: behind another engine's thread, or in the simulator. Destroying it closes
// them, once its parts have ended.
class Member {
 public:
  virtual ~Member() = default;
  // It never ends within this call. Array::ended() is told, unless the disk hangs.
  virtual void send(std::shared_ptr<Part> part, Nanos now) = 0;
  virtual const std::shared_ptr<const Outlook>& outlook() const = 0;
  // Since when the disk has owed an answer to anyone; kNever if it owes none.
  virtual Nanos silentSince() const = 0;
};

}  // namespace steadio
