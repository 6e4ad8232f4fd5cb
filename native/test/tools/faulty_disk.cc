// A block device in memory that misbehaves on command, for tests to put under a Disk's file system.
// Usage: faulty_disk BYTES. It prints the device's path, then answers each line of standard input with "ok":
//
//   delay MICROSECONDS      every read and write takes this much longer
//   stall | resume          holds all requests back, and lets them go
//   fail OFFSET LENGTH      requests that touch the range get EIO; "fail 0 0" ends that
//   spoil OFFSET            reads of that sector get EIO until it is written
//   cut SEED                the power fails: of the writes since the last flush a random few reach the medium, torn
//                           and out of order, and every request gets EIO
//   restore                 the power returns
//
// The device is detached when standard input ends.
#include <poll.h>

#include <algorithm>
#include <condition_variable>
#include <cstring>
#include <iostream>
#include <mutex>
#include <random>
#include <sstream>
#include <thread>
#include <vector>

#include "../../fuse/fuse_protocol.h"
#include "../../system/fuse_mount.h"
#include "../../system/loop_device.h"
#include "../../system/transfer_limits.h"

namespace steadio {
namespace {

constexpr size_t kSectorBytes = 512;

class FaultyDisk {
 public:
  FaultyDisk(int connection, size_t bytes) : connection_(connection), cache_(bytes), medium_(bytes) {}

  void serve() {
    for (;;) {
      pollfd readable{.fd = connection_, .events = POLLIN, .revents = 0};
      poll(&readable, 1, -1);
      const iovec parts[] = {{&head_, sizeof head_}, {payload_.data(), payload_.size()}};
      if (readv(connection_, parts, 2) >= 0) {
        answer();
      } else if (errno == ENODEV) {
        return;
      }
    }
  }

  void obey(const std::string& line) {
    std::istringstream words(line);
    std::string verb;
    uint64_t first = 0;
    uint64_t second = 0;
    words >> verb >> first >> second;
    const std::lock_guard lock(mutex_);
    if (verb == "delay") delay_ = std::chrono::microseconds(first);
    if (verb == "stall" || verb == "resume") stalled_ = verb == "stall";
    if (verb == "fail") failing_ = {first, first + second};
    if (verb == "spoil") spoilt_ = first;
    if (verb == "cut") cutPower(first);
    if (verb == "restore") powered_ = true;
    changed_.notify_all();
  }

 private:
  struct Write {
    uint64_t offset;
    std::vector<std::byte> data;
  };

  void answer() {
    FuseCall call = interpretFuseRequest(head_, cache_.size());
    if (call.kind == FuseCall::Kind::kNoReply) return;
    std::unique_lock lock(mutex_);
    fuse_write_out written{.size = static_cast<uint32_t>(call.length), .padding = 0};
    std::array<iovec, 2> parts{{{}, {call.body.data(), call.bodyBytes}}};
    if (call.kind == FuseCall::Kind::kIo) {
      if (movesData(call.operation)) changed_.wait_for(lock, delay_, [] { return false; });
      changed_.wait(lock, [&] { return !stalled_; });
      call.error = carryOut(call);
      if (call.operation == Operation::kRead) parts[1] = {&cache_[call.offset], call.length};
      if (call.operation == Operation::kWrite) parts[1] = {&written, sizeof written};
    }
    sendFuseReply(connection_, head_.header.unique, call.error, parts);
  }

  int carryOut(const FuseCall& call) {
    if (!powered_ || (call.offset < failing_.second && call.offset + call.length > failing_.first)) return EIO;
    if (spoilt_ >= call.offset && spoilt_ < call.offset + call.length) {
      if (call.operation == Operation::kRead) return EIO;
      spoilt_ = UINT64_MAX;
    }
    if (call.operation == Operation::kFlush) {
      for (const Write& write : unflushed_) std::ranges::copy(write.data, &medium_[write.offset]);
      unflushed_.clear();
    } else if (call.operation != Operation::kRead) {
      Write& write = unflushed_.emplace_back(Write{call.offset, std::vector<std::byte>(call.length)});
      if (call.operation == Operation::kWrite) std::memcpy(write.data.data(), payload_.data(), call.length);
      std::ranges::copy(write.data, &cache_[write.offset]);
    }
    return 0;
  }

  void cutPower(uint64_t seed) {
    std::mt19937_64 random(seed);
    std::ranges::shuffle(unflushed_, random);
    for (const Write& write : unflushed_) {
      if (random() % 2 == 0) continue;
      const size_t sectors = write.data.size() / kSectorBytes;
      const size_t reached = random() % 4 == 0 ? random() % sectors : sectors;
      std::memcpy(&medium_[write.offset], write.data.data(), reached * kSectorBytes);
    }
    unflushed_.clear();
    cache_ = medium_;
    powered_ = false;
  }

  int connection_;
  FuseHead head_{};
  std::vector<std::byte> payload_ = std::vector<std::byte>(kMaxTransferBytes);

  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<std::byte> cache_;
  std::vector<std::byte> medium_;
  std::vector<Write> unflushed_;
  std::chrono::microseconds delay_{0};
  std::pair<uint64_t, uint64_t> failing_{0, 0};
  uint64_t spoilt_ = UINT64_MAX;
  bool stalled_ = false;
  bool powered_ = true;
};

}  // namespace
}  // namespace steadio

int main(int, char** arguments) {
  using namespace steadio;
  FuseMount mount = mountFuseFile();
  FaultyDisk disk(mount.connection.get(), std::stoull(arguments[1]));
  std::thread server([&] { disk.serve(); });
  const std::string label = "steadio-test:" + std::to_string(getpid());
  const int number = attachLoopDevice(mount.root, label, kSectorBytes);
  mount.root = {};
  std::cout << "/dev/loop" << number << std::endl;

  for (std::string line; std::getline(std::cin, line);) {
    disk.obey(line);
    std::cout << "ok" << std::endl;
  }
  disk.obey("resume");
  releaseLoopDevice(number, label);
  server.join();
  for (int attempt = 0; attempt < 100 && !removeLoopDevice(number); attempt++) usleep(10'000);
}
