#pragma once

#include <unordered_map>

#include "../../array/member.h"
#include "../mailbox.h"
#include "disk_queue.h"

namespace steadio {

// The copies on this disk of arrays, whose layouts run on any engine's thread.
class Guests {
 public:
  // All that another thread may hold of a disk.
  struct Door {
    Mailbox mailbox;
    std::shared_ptr<Outlook> outlook = std::make_shared<Outlook>();
    // Only letters may use it.
    Guests* guests = nullptr;
  };

  struct Copy {
    // As the disk's schedule has it.
    std::string volume;
    Descriptor image;
    Descriptor log;
    // Both are called on the disk's thread.
    std::function<void(std::shared_ptr<Part>)> onEnded;
    std::function<void(std::shared_ptr<Part>, uint64_t length)> onShortened;
  };

  Guests(DiskQueue& disk, Background& background);
  ~Guests();

  const std::shared_ptr<Door>& door() const { return door_; }
  // Any thread may call it, and use the member.
  static std::unique_ptr<Member> admit(std::shared_ptr<Door> door, Copy copy);
  // Lets go of the copies that have been closed and are idle.
  void maintain();

 private:
  class Guest;
  class Link;

  DiskQueue& disk_;
  Background& background_;
  std::shared_ptr<Door> door_ = std::make_shared<Door>();
  std::vector<std::shared_ptr<Guest>> guests_;
  size_t leaving_ = 0;
};

}  // namespace steadio
