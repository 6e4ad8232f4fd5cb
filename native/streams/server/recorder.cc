#include "recorder.h"

#include "../../array/buffer.h"

namespace steadio::streams {
namespace {

constexpr uint64_t kUnreservedRingBytes = 16 << 20;
// For how long a camera can go on while its agent restarts, and the most memory that is spent on that.
constexpr uint64_t kBridgedSeconds = 5;
constexpr uint64_t kMostBridgingBytes = 64 << 20;
// A slow stream's bytes wait no longer than this for their request to fill.
constexpr Nanos kLongestFill = 4 * kSecond;
constexpr size_t kMostMarks = 1024;
constexpr size_t kMostAllocatedAtOnce = 256;

}  // namespace

// Data waits for a period to begin, and for its write and two flushes. Requests that are being filled or are due later
// come on top.
uint64_t Recorder::leastRingBytes(uint64_t rate, uint64_t unit, Nanos period) {
  const double bytes = static_cast<double>(rate) * 4 * static_cast<double>(period) / kSecond;
  return Ring::kHeaderBytes + 4 * unit + roundUp(static_cast<uint64_t>(bytes));
}

uint64_t Recorder::goodRingBytes(uint64_t rate, uint64_t unit, Nanos period) {
  if (rate == 0) return Ring::kHeaderBytes + std::max(kUnreservedRingBytes, 4 * unit);
  return leastRingBytes(rate, unit, period) + roundUp(std::min(rate * kBridgedSeconds, kMostBridgingBytes));
}

Recorder::Recorder(Store& store, Io& io, std::shared_ptr<Client> client, Recording& recording, uint64_t blockBytes)
    : Session(store, io, std::move(client), kWriting), recording_(recording), blockBytes_(blockBytes) {
  const auto last = recording.blocks.rbegin();
  if (last == recording.blocks.rend() || last->first + last->second.filled() != recording.length) {
    // Its end has been deleted, so it goes on with a new block.
    recording.durableLength = recording.length = roundUp(recording.length);
  } else if (last->second.filled() < last->second.extent.bytes) {
    blocks_.push_back({last->first, last->second.extent});
  }
  published_ = sent_ = written_ = recording.length;
  recording.isOpen = recording.isGrowing = true;
  store.save(recording);
}

Recorder::~Recorder() {
  for (const auto& [offset, extent] : blocks_) {
    if (offset >= written_) store_.giveBack(extent);
  }
}

void Recorder::open(std::shared_ptr<Ring> ring, bool resumes, Nanos now) {
  ring_ = std::move(ring);
  (*ring_)[Ring::kDone] = recording_.durableLength;
  isOpening_ = true;
  if (resumes) return;
  (*ring_)[Ring::kProgress] = published_;
  if (published_ % kPageBytes == 0) return;
  // The last page will be written again, with what it has already.
  const uint64_t page = roundDown(published_);
  const Allocated& block = blocks_.front();
  const auto done = [this](int error, Nanos) {
    if (error != 0) fail(diskFailure(error));
  };
  submit({Operation::kRead,
          block.extent.position + page - block.offset,
          {data().subspan(page % data().size(), kPageBytes)},
          0,
          done},
         {}, now);
}

void Recorder::replaceRing(std::shared_ptr<Ring> ring) {
  poll();
  if (published_ != recording_.durableLength)
    throw Refusal{"invalid", "a recorder must sync before it changes its ring"};
  ring_ = std::move(ring);
}

void Recorder::addMark(uint64_t end, uint64_t time) {
  const auto millis = static_cast<Millis>(std::min<uint64_t>(time, kLatestTime));
  if (end <= (marks_.empty() ? recording_.length : marks_.back().end)) return;
  const bool merges = !marks_.empty() && (marks_.size() == kMostMarks || marks_.back().time >= millis);
  if (!merges) return marks_.push_back({end, millis});
  marks_.back() = {end, std::max(millis, marks_.back().time)};
}

// In the opposite order to the client's stores, so that no byte gets a time from before it came.
void Recorder::poll() {
  if (isEnding_ || isOpening_) return;
  const Ring& ring = *ring_;
  const uint64_t count = ring[Ring::kMarkCount];
  const uint64_t progress = ring[Ring::kProgress];
  const uint64_t time = ring[Ring::kTime];
  if (progress < published_ ||
      progress > std::min(kLongestRecording, roundDown(recording_.durableLength) + data().size())) {
    return fail({"invalid", "the position in the ring has gone back, or over what is not yet durable"});
  }
  for (uint64_t fresh = std::min<uint64_t>(count - marksSeen_, Ring::kMarkPlaces); fresh > 0; fresh--) {
    const size_t word = Ring::kMarks + 2 * ((count - fresh) % Ring::kMarkPlaces);
    const uint64_t end = ring[word];
    if (end <= progress) addMark(end, ring[word + 1]);
  }
  marksSeen_ = count;
  addMark(progress, time);
  published_ = progress;
}

void Recorder::allocateAhead() {
  const uint64_t wanted = published_ + (isEnding_ ? 0 : 2 * bytesPerPeriod());
  for (size_t count = 0; count < kMostAllocatedAtOnce && allocatedEnd() < wanted; count++) {
    const std::optional<Extent> extent = store_.allocate(blockBytes_);
    if (!extent) return;
    blocks_.push_back({allocatedEnd(), *extent});
  }
}

Headroom Recorder::headroom() const {
  const uint64_t bytes = 2 * blockBytes_ + (hasFloor ? 3 * bytesPerPeriod() : data().size() / 2);
  return {bytes, bytes / blockBytes_};
}

const Recorder::Allocated& Recorder::blockAt(uint64_t offset) const {
  return *std::prev(std::ranges::upper_bound(blocks_, offset, {}, &Allocated::offset));
}

uint64_t Recorder::endOfRequestAt(uint64_t offset) const {
  const Allocated& block = blockAt(offset);
  return std::min(block.end(), block.offset + roundDown(offset - block.offset, unit) + unit);
}

void Recorder::update(Nanos now) {
  (*ring_)[Ring::kKickAt] = hasFloor ? backlogFrom() : sent_ + unit;
  tellClient(now);
  poll();
  allocateAhead();
  if (sent_ < published_) unsentSince_ = std::min(unsentSince_, now);
}

void Recorder::roundBegan(Nanos now) {
  const auto toFill = static_cast<Nanos>(hasFloor ? std::min<double>(1.5 * kSecond / demand(), kLongestFill) : 0);
  const bool isPartial = sent_ < published_ && sent_ < allocatedEnd() && published_ < endOfRequestAt(sent_);
  if (isPartial && now - unsentSince_ >= std::max(toFill, period / 2)) urgentTo_ = published_;
}

bool Recorder::send(Turn turn, const Lane& lane, Nanos now) {
  // Two writes of one page could overtake each other.
  const bool isPageBusy = sent_ % kPageBytes != 0 && outstanding_ > 0;
  if (sent_ >= std::min(published_, allocatedEnd()) || isPageBusy) return false;
  const uint64_t end = endOfRequestAt(sent_);
  const bool isFull = end <= published_;
  const bool isUrgent = sent_ < urgentTo_;
  const bool isBehind = published_ >= backlogFrom();
  const bool mayGo = turn == Turn::kPeriod ? isFull || isUrgent
                     : turn == Turn::kSpare
                         ? isUrgent || isBehind
                         : outstanding_ < kUnreservedDepth && (hasFloor ? isBehind : isFull || isUrgent);
  if (mayGo) write(std::min(end, published_), lane, now);
  return mayGo;
}

void Recorder::write(uint64_t end, const Lane& lane, Nanos now) {
  const Allocated& block = blockAt(sent_);
  const uint64_t start = roundDown(sent_);
  const uint64_t wholePages = roundDown(end) - start;
  const std::span<std::byte> first = data().subspan(start % data().size());
  Io::Job job{Operation::kWrite, block.extent.position + start - block.offset};
  job.parts[0] = first.first(std::min<uint64_t>(wholePages, first.size()));
  job.parts[1] = data().first(wholePages - job.parts[0].size());
  // The client goes on writing in this page, and some disks fail a write whose data changes.
  const Buffer lastPage = end % kPageBytes != 0 ? makeBuffer(kPageBytes) : nullptr;
  if (lastPage) {
    job.parts[2] = {lastPage.get(), kPageBytes};
    const auto rest =
        std::ranges::copy(data().subspan(roundDown(end) % data().size(), end % kPageBytes), lastPage.get());
    std::fill(rest.out, lastPage.get() + kPageBytes, std::byte{});
  }
  job.streamBytes = end - sent_;
  job.done = [this, end, lastPage](int error, Nanos) {
    if (error != 0) return fail(diskFailure(error));
    std::ranges::lower_bound(pieces_, end, {}, &Piece::end)->isDone = true;
    for (; !pieces_.empty() && pieces_.front().isDone; pieces_.pop_front()) written_ = pieces_.front().end;
  };
  pieces_.push_back({end, lane.isReserved});
  sent_ = end;
  unsentSince_ = sent_ < published_ ? now : kNever;
  submit(std::move(job), lane, now);
}

uint64_t Recorder::hurryUp() {
  poll();
  return urgentTo_ = published_;
}

void Recorder::sync(bool ends) {
  syncTo_ = hurryUp();
  syncDeadline_ = kNever;
  isEnding_ |= ends;
}

std::vector<Step> Recorder::stepsToSync() {
  poll();
  allocateAhead();
  if (isWriting() || isEnding_ || allocatedEnd() < published_)
    throw Refusal{"deadline", "earlier writes are under way"};
  std::vector<Step> steps;
  for (uint64_t offset = sent_; offset < published_ && steps.size() <= UrgentRequests::kMostSteps;) {
    const uint64_t end = std::min(published_, endOfRequestAt(offset));
    steps.push_back({Operation::kWrite, roundUp(end) - roundDown(offset)});
    offset = end;
  }
  return steps;
}

// It does not look at the ring again, since the steps have been counted.
void Recorder::sendAll(const Lane& lane, Nanos now) {
  syncTo_ = published_;
  syncDeadline_ = lane.deadline;
  while (sent_ < published_) write(std::min(published_, endOfRequestAt(sent_)), lane, now);
}

void Recorder::leave() {
  hurryUp();
  isEnding_ = true;
  Session::leave();
}

void Recorder::fail(Refusal why) {
  if (!failure_) failure_ = std::move(why);
  isEnding_ = true;
  published_ = sent_;
}

bool Recorder::hasReservedWrites() const {
  return outstanding_ > 0 &&
         std::ranges::any_of(pieces_, [](const Piece& each) { return each.isReserved && !each.isDone; });
}

bool Recorder::isDueToClose() const { return isEnding_ && closedBy_ == 0 && sent_ == published_ && outstanding_ == 0; }

bool Recorder::needsCommit() const {
  if (isDueToClose()) return true;
  if (written_ == recording_.length) return false;
  return (recording_.length < urgentTo_ && urgentTo_ <= written_ && !isEnding_) ||
         written_ - recording_.durableLength >= data().size() / 2;
}

void Recorder::logChanges() {
  while (recording_.length < written_ && store_.takesData()) {
    const Allocated block = blocks_.front();
    const uint64_t end = std::min(written_, block.end());
    std::vector<Store::Mark> marks;
    for (; !marks_.empty() && marks_.front().end <= end; marks_.pop_front()) marks.push_back(marks_.front());
    if (marks.empty() || marks.back().end < end) marks.push_back({end, marks_.front().time});
    store_.extend(recording_, block.offset, block.extent, marks);
    if (end == block.end()) blocks_.pop_front();
  }
  if (!isDueToClose() || recording_.length < written_ || !store_.takesData()) return;
  recording_.isOpen = false;
  store_.save(recording_);
  closedBy_ = store_.commitOfChanges();
}

void Recorder::tellClient(Nanos now) {
  const uint64_t durable = recording_.durableLength;
  if (isOpening_ && outstanding_ == 0 && !failure_) {
    isOpening_ = false;
    reply("ok" + field("id", recording_.id) + field("length", durable));
  }
  if (client_ && (*ring_)[Ring::kDone].exchange(durable) != durable) wake();
  if (isClosed()) recording_.isGrowing = false;
  if (failure_) {
    if (isClosed()) dropClient(*failure_);
    return;
  }
  if (!syncTo_ || durable < *syncTo_ || (isEnding_ && !isClosed())) return;
  syncTo_.reset();
  reply("ok" + field("length", durable) + field("late", int{now > syncDeadline_}));
  if (isEnding_) Session::leave();
}

}  // namespace steadio::streams
