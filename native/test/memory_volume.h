#pragma once

#include <algorithm>
#include <cstring>
#include <deque>
#include <random>
#include <utility>

#include "../streams/server/server.h"

namespace steadio::streams {

// A volume in memory with a write cache. Its requests end when the test says so, in any order.
class MemoryVolume final : public RequestSink {
 public:
  using Page = std::array<std::byte, kPageBytes>;

  explicit MemoryVolume(uint64_t bytes = Store::kSmallestVolumeBytes) : bytes(bytes) {}

  uint64_t sizeBytes() const override { return bytes; }
  bool isReserved() const override { return false; }
  bool hasFloor(Direction) const override { return false; }
  void submit(VolumeRequest& request, Nanos) override {
    const bool isAligned = request.offset % kPageBytes == 0 && request.length % kPageBytes == 0;
    if (!isAligned || request.offset + request.length > bytes) throw std::logic_error("a request is out of bounds");
    pending.push_back({&request, writes_});
  }
  Ticket accept(std::span<const Step>, Nanos, Nanos) override { return acceptsDeadlines ? ++openTickets : 0; }
  void settle(Ticket ticket) override { openTickets -= ticket != 0 ? 1 : 0; }

  VolumeRequest& complete(size_t index, int error = 0) {
    const auto [request, writesBefore] = pending[index];
    pending.erase(pending.begin() + static_cast<ptrdiff_t>(index));
    request->outcome = {error};
    if (error != 0) return *request;
    for (; request->operation == Operation::kFlush && !cached_.empty() && cached_.front().number < writesBefore;
         cached_.pop_front()) {
      durable_[cached_.front().position] = cached_.front().data;
    }
    for (uint64_t done = 0; done < request->length; done += kPageBytes) {
      std::array<iovec, kMaxBuffers> buffers;
      request->memory->buffersOf(*request, done, kPageBytes, buffers);
      Page& page = pages[request->offset + done];
      if (request->operation == Operation::kRead) std::memcpy(buffers[0].iov_base, page.data(), kPageBytes);
      if (request->operation == Operation::kRead) continue;
      std::memcpy(page.data(), buffers[0].iov_base, kPageBytes);
      cached_.push_back({writes_++, request->offset + done, page});
    }
    return *request;
  }

  // Any of the sectors that were not flushed may have reached the medium.
  void cutPower(std::mt19937_64& random) {
    constexpr size_t kSector = 512;
    const uint64_t survivors = random() % 4;
    for (const Cached& each : std::exchange(cached_, {})) {
      for (size_t at = 0; at < kPageBytes; at += kSector) {
        const bool survives = survivors == 3 ? random() % 64 != 0 : random() % 2 < survivors;
        if (survives) std::memcpy(&durable_[each.position][at], &each.data[at], kSector);
      }
    }
    pages = durable_;
    pending.clear();
  }

  std::unique_ptr<Store> load(bool salvages = false) {
    Loader loader(bytes, salvages);
    while (!loader.isDone()) {
      const std::optional<Loader::Read> read = loader.wanted();
      if (!read) loader.step();
      if (!read) continue;
      const auto isBad = [&](uint64_t page) { return page - read->position < read->memory.size(); };
      copyOut(read->position, read->memory);
      loader.took(std::ranges::none_of(unreadable, isBad));
    }
    return loader.take();
  }

  void copyOut(uint64_t position, std::span<std::byte> out) const {
    std::ranges::fill(out, std::byte{});
    for (auto page = pages.lower_bound(position); page != pages.end() && page->first < position + out.size(); ++page) {
      const uint64_t at = page->first - position;
      std::memcpy(&out[at], page->second.data(), std::min<size_t>(kPageBytes, out.size() - at));
    }
  }

  void write(const std::vector<Write>& writes) {
    for (const auto& [position, data] : writes) {
      for (uint64_t at = 0; at < data.size(); at += kPageBytes)
        std::memcpy(pages[position + at].data(), &data[at], kPageBytes);
    }
  }

  struct Pending {
    VolumeRequest* request;
    uint64_t writesBefore;
  };

  uint64_t bytes;
  std::vector<Pending> pending;
  // As they read, by position.
  std::map<uint64_t, Page> pages;
  std::vector<uint64_t> unreadable;
  bool acceptsDeadlines = true;
  uint64_t openTickets = 0;

 private:
  struct Cached {
    uint64_t number;
    uint64_t position;
    Page data;
  };

  std::map<uint64_t, Page> durable_;
  std::deque<Cached> cached_;
  uint64_t writes_ = 0;
};

struct HeapRing final : Ring {
  explicit HeapRing(uint64_t bytes) : Ring({new (std::align_val_t{kPageBytes}) std::byte[bytes], bytes}) {
    std::memset(memory().data(), 0, kHeaderBytes);
  }
  ~HeapRing() override { operator delete[](memory().data(), std::align_val_t{kPageBytes}); }
};

// Notes what it is told.
struct NotingClient final : Client {
  bool isReadOnly() const override { return false; }
  void reply(const std::string& lines) override {
    if (!std::exchange(awaitsReply, false)) throw std::logic_error("a reply came without a request");
    last = lines;
  }
  void wake() override {}
  void drop(const std::string& line) override {
    isDropped = true;
    last = line;
  }
  uint64_t field(const std::string& name) const {
    return std::stoull(last.substr(last.find(" " + name + "=") + name.size() + 2));
  }

  std::string last;
  bool awaitsReply = false;
  bool isDropped = false;
};

}  // namespace steadio::streams
