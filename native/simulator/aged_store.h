#pragma once

#include "../drive/random.h"
#include "../streams/store/store.h"

namespace steadio {

// Records into a store with no IO and in no time, to give a simulation its past.
class StoreHistory {
 public:
  StoreHistory(streams::Store& store, uint64_t seed) : store_(store), random_(seed) {}

  // Fills the volume so many times over. Cameras of several rates and block sizes come and go, recycle their oldest
  // data, and have events kept for a while.
  void age(uint32_t cycles);
  // Recordings that are made side by side, and stay.
  void record(const std::vector<std::string>& names, uint64_t bytes, uint64_t blockBytes);
  streams::Millis time() const { return time_; }

 private:
  streams::Recording& add(const std::string& name, bool recycles);
  // Returns its size.
  uint64_t addBlock(streams::Recording& recording, uint64_t bytes);
  void commit();

  streams::Store& store_;
  Random random_;
  streams::Millis time_ = 0;
  uint64_t lastId_ = 1 << 20;
};

}  // namespace steadio
