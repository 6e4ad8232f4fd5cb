#pragma once

#include "mirror_reader.h"

namespace steadio {

// One column of an array, on one copy or several. It makes no system call and reads no clock.
class Mirror {
 public:
  struct CopySpec {
    size_t index = 0;
    uint64_t id = 0;
    bool isSecondPlaceNext = false;
    std::unique_ptr<Member> member;
  };

  struct Spec {
    // Its dirty regions are compared first. It has a current copy, and all such must be among `copies`.
    MirrorRecord record{};
    uint64_t bytes = 0;
    std::vector<CopySpec> copies{};
    IntentLog::Witness witness{};
    // The simulator moves none.
    bool hasData = true;
  };

  struct Status {
    struct Copy {
      uint64_t id = 0;
      bool isAttached = false;
      bool isBehind = false;
      int failure = 0;
      uint64_t owedBytes = 0;
    };
    std::vector<Copy> copies;
    // Whether the logs say the same of the copies.
    bool isRecorded = false;
    uint64_t unsureBytes = 0;
    uint64_t unscrubbedBytes = 0;
    uint64_t differingBytes = 0;
    Resync::Counters resync{};
    MirrorReader::Counters reads{};
  };

  explicit Mirror(Spec spec);
  Mirror(const Mirror&) = delete;
  Mirror& operator=(const Mirror&) = delete;

  MirrorReader& reader() { return reader_; }
  // For a write or a zeroing. It ends when every attached copy has it.
  void write(const Part& part, Nanos now, const Copies::OnEnded& onEnded);
  void flush(Nanos now, Copies::OnEnded onEnded, const Handling& handling = {});

  void addCopy(CopySpec copy);
  void removeCopy(size_t index, Nanos now);
  void scrub() { resync_.scrub(); }
  void setMarksAll(bool marksAll, Nanos now) { log_.setMarksAll(marksAll, now); }

  Copies& copies() { return column_.copies; }
  // Call it after anything has happened to the column, and at the time that it returns.
  Nanos maintain(Nanos now);
  // Ends the resync and leaves the logs clean. Call it, with no request under way, until it returns true.
  bool close(Nanos now);
  Status status() const;

 private:
  void answer(const Copies::Ending& ending, Nanos now, Copies::OnEnded onEnded);

  Column column_;
  RangeLocks locks_;
  IntentLog log_;
  Resync resync_;
  MirrorReader reader_;
};

}  // namespace steadio
