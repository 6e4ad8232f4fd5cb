#pragma once

#include <array>
#include <cstdint>

namespace steadio {

// A disk's io_uring, as a front end may use it for a driver's commands. The disk can move data to and from a request's
// own pages only if they are registered with the ring that carries its commands.
class SharedRing {
 public:
  // The most that the kernel allows.
  static constexpr uint32_t kBufferTableSize = 1 << 14;
  // After submit(), this many commands can be queued.
  static constexpr uint32_t kRoom = 256;

  class Listener {
   public:
    // Called while the disk is reaped, with the driver's result or a negative errno.
    virtual void ended(int result) = 0;

   protected:
    ~Listener() = default;
  };

  struct DriverCommand {
    int fd;
    uint32_t operation;
    uint64_t address;
    std::array<uint64_t, 2> arguments;
  };

  // It goes to the kernel with the disk's next commands at the latest. Returns false if there is no room at the moment.
  // The listener must stay in place until it is called, or the disk is reaped no more.
  virtual bool queueForDriver(const DriverCommand& command, Listener& listener) = 0;
  virtual bool submit() = 0;
  // Makes an empty table of buffers for drivers to fill, once. Returns whether there is one.
  virtual bool makeBufferTable() = 0;

 protected:
  ~SharedRing() = default;
};

}  // namespace steadio
