#include "emulator.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include <algorithm>
#include <cstring>
#include <map>

#include "../engine/clock.h"
#include "../system/transfer_limits.h"
#include "fuse_protocol.h"

namespace steadio {
namespace {

// Waking up takes about this long, so the last stretch before an answer is spent polling.
constexpr Nanos kWakeTime = 80 * kMicrosecond;
constexpr int kNiceness = -18;

bool isAllZeros(std::span<const std::byte> data) {
  return data.front() == std::byte{0} && std::memcmp(data.data(), data.data() + 1, data.size() - 1) == 0;
}

class Emulator {
 public:
  Emulator(int connection, int store, Drive& drive, Nanos lead, std::atomic<Nanos>& busy)
      : connection_(connection),
        store_(store),
        bytes_(static_cast<uint64_t>(checked(lseek(store, 0, SEEK_END), "read the size of the store"))),
        drive_(drive),
        lead_(lead),
        busy_(busy) {}

  void serve() {
    for (;;) {
      while (!answers_.empty() && answers_.begin()->first <= monotonicNow())
        send(answers_.extract(answers_.begin()).mapped());
      const iovec parts[] = {{&head_, sizeof head_}, {payload_.data(), payload_.size()}};
      const Nanos arrival = monotonicNow();
      if (readv(connection_, parts, 2) >= 0) {
        take(arrival);
      } else if (errno == ENODEV || errno == ECONNABORTED) {
        return;
      } else {
        wait();
      }
    }
  }

 private:
  using Buffer = std::vector<std::byte>;
  struct Answer {
    uint64_t unique;
    FuseCall call;
    Buffer data;
  };

  void wait() const {
    const Nanos time = answers_.empty() ? kSecond : answers_.begin()->first - kWakeTime - monotonicNow();
    if (time <= 0) return;
    pollfd readable{.fd = connection_, .events = POLLIN, .revents = 0};
    const timespec timeout{.tv_sec = time / kSecond, .tv_nsec = time % kSecond};
    ppoll(&readable, 1, &timeout, nullptr);
  }

  void take(Nanos arrival) {
    Answer answer{head_.header.unique, interpretFuseRequest(head_, bytes_), {}};
    FuseCall& call = answer.call;
    if (call.kind == FuseCall::Kind::kNoReply) return;
    if (call.kind == FuseCall::Kind::kReply) return send(answer);
    // The data is moved at once, while the drive would be seeking.
    const Nanos now = arrival - lead_;
    countBusy(busyUntil_, std::min(now, drive_.workedUntil(call.operation, call.offset, now)));
    const Nanos due = drive_.serve(call.operation, call.offset, call.length, now);
    countBusy(now, due);
    call.error = carryOut(call, answer.data);
    answers_.emplace(due, std::move(answer));
  }

  void countBusy(Nanos from, Nanos until) {
    if (until > busyUntil_) busy_ += until - std::max(from, std::exchange(busyUntil_, until));
  }

  int carryOut(const FuseCall& call, Buffer& data) {
    const auto offset = static_cast<off_t>(call.offset);
    const auto length = static_cast<off_t>(call.length);
    if (call.operation == Operation::kFlush) return 0;
    const auto punch = [&] {
      return fallocate(store_, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, length) == 0;
    };
    if (call.operation == Operation::kZero) return punch() ? 0 : EIO;
    if (call.operation == Operation::kWrite) {
      // The store may be in memory, and zeros need none.
      if (isAllZeros(std::span(payload_).first(call.length)) && punch()) return 0;
      return pwrite(store_, payload_.data(), call.length, offset) == length ? 0 : EIO;
    }
    if (!spareBuffers_.empty()) {
      data = std::move(spareBuffers_.back());
      spareBuffers_.pop_back();
    }
    data.resize(std::max<size_t>(data.size(), call.length));
    return pread(store_, data.data(), call.length, offset) == length ? 0 : EIO;
  }

  void send(Answer& answer) {
    FuseCall& call = answer.call;
    fuse_write_out written{.size = static_cast<uint32_t>(call.length), .padding = 0};
    std::array<iovec, 2> parts{{{}, {call.body.data(), call.bodyBytes}}};
    if (call.kind == FuseCall::Kind::kIo && call.operation == Operation::kRead)
      parts[1] = {answer.data.data(), call.length};
    if (call.kind == FuseCall::Kind::kIo && call.operation == Operation::kWrite) parts[1] = {&written, sizeof written};
    sendFuseReply(connection_, answer.unique, call.error, parts);
    if (!answer.data.empty()) spareBuffers_.push_back(std::move(answer.data));
  }

  int connection_;
  int store_;
  uint64_t bytes_;
  Drive& drive_;
  Nanos lead_;
  std::atomic<Nanos>& busy_;
  Nanos busyUntil_ = 0;
  FuseHead head_{};
  Buffer payload_ = Buffer(kMaxTransferBytes);
  std::multimap<Nanos, Answer> answers_;
  std::vector<Buffer> spareBuffers_;
};

}  // namespace

void emulateDrive(const Descriptor& connection, const Descriptor& store, Drive& drive, Nanos lead,
                  std::atomic<Nanos>& busy) {
  // A drive does not wait for a processor or for a timer's slack. Neither call is needed for it to work.
  setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), kNiceness);
  prctl(PR_SET_TIMERSLACK, 1);
  posix_fadvise(store.get(), 0, 0, POSIX_FADV_RANDOM);
  Emulator(connection.get(), store.get(), drive, lead, busy).serve();
}

}  // namespace steadio
