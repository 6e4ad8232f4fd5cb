#include "array.h"

#include <unistd.h>

#include <cstring>
#include <stdexcept>

namespace steadio {
namespace {

int copyRun(const VolumeRequest& request, uint64_t within, std::byte* data, uint64_t length) {
  const bool reads = request.operation == Operation::kRead;
  if (const KernelData& kernel = request.kernelData; kernel.file >= 0) {
    const auto position = static_cast<off_t>(kernel.position + within);
    // The driver stops short when it cannot get a page of ours, so all are made present first.
    for (uint64_t page = 0; !reads && page < length; page += kBlockBytes) data[page] = std::byte{};
    const ssize_t copied =
        reads ? pwrite(kernel.file, data, length, position) : pread(kernel.file, data, length, position);
    return copied == static_cast<ssize_t>(length) ? 0 : EIO;
  }
  std::array<iovec, kMaxBuffers> buffers;
  for (const iovec& own : std::span(buffers).first(request.memory->buffersOf(request, within, length, buffers))) {
    std::memcpy(reads ? own.iov_base : data, reads ? data : own.iov_base, own.iov_len);
    data += own.iov_len;
  }
  return 0;
}

MirrorReader::Urgency urgencyOf(const StreamPolicy& policy) {
  using enum MirrorReader::Urgency;
  return policy.requestsPerPeriod == 0 ? kBestEffort : policy.latencyTarget > 0 ? kInteractive : kReserved;
}

}  // namespace

Array::Array(ExtentTable table, std::vector<Mirror::Spec> columns, OnCompleted onCompleted)
    : table_(std::move(table)),
      sizeBytes_(table_.sizeBytes()),
      hasData_(columns.at(0).hasData),
      onCompleted_(std::move(onCompleted)) {
  for (const auto& [bytes, stripeBytes, starts] : table_.extents) {
    if (starts.empty() || stripeBytes == 0) throw std::invalid_argument("an extent needs a column and a stripe size");
    const uint64_t rows = (bytes + stripeBytes * starts.size() - 1) / (stripeBytes * starts.size());
    for (const auto& [column, offset] : starts) {
      if (column >= columns.size() || offset + std::min(bytes, rows * stripeBytes) > columns[column].bytes) {
        throw std::invalid_argument("an extent lies beyond its columns");
      }
    }
  }
  for (Mirror::Spec& column : columns) mirrors_.push_back(std::make_unique<Mirror>(std::move(column)));
}

Mirror& Array::mirror(size_t column) {
  wake();
  return *mirrors_.at(column);
}

void Array::setPolicy(const Policy& policy, Nanos now) {
  for (const Direction direction : {kReading, kWriting}) {
    Way& way = ways_[direction];
    way.policy = policy.streams[direction];
    way.byteLimit.set(way.policy.limitBytesPerSecond, now);
    way.requestLimit.set(way.policy.limitRequestsPerSecond, now);
  }
  for (size_t column = 0; column < mirrors_.size(); column++) mirror(column).setMarksAll(policy.marksAll, now);
}

void Array::submit(VolumeRequest& request, Nanos now) {
  Way& way = ways_[directionOf(request.operation)];
  request.outcome = {.arrival = now};
  if (way.outstanding++ == 0) way.waitingSince = now;
  wake();
  if (way.waiting.empty() && way.releaseTime() <= now) return begin(request, now);
  way.waiting.push_back(&request);
}

std::vector<Array::Piece> Array::piecesOf(const VolumeRequest& request) const {
  std::vector<Piece> pieces;
  if (request.operation == Operation::kFlush) {
    for (uint32_t column = 0; column < mirrors_.size(); column++) pieces.push_back({column, 0, 0});
  }
  table_.visit(request.offset, request.length, [&](const ExtentTable::Run& run) {
    const auto continued = std::ranges::find_if(pieces, [&](const Piece& piece) {
      return piece.column == run.column && piece.offset + piece.length == run.columnOffset;
    });
    if (continued == pieces.end()) return pieces.push_back({run.column, run.columnOffset, run.length});
    continued->length += run.length;
  });
  return pieces;
}

int Array::copy(const VolumeRequest& request, const Piece& piece) const {
  int error = 0;
  table_.visit(request.offset, request.length, [&](const ExtentTable::Run& run) {
    const uint64_t begin = std::max(run.columnOffset, piece.offset);
    const uint64_t end = std::min(run.columnOffset + run.length, piece.offset + piece.length);
    if (error != 0 || run.column != piece.column || begin >= end) return;
    error =
        copyRun(request, run.within + begin - run.columnOffset, piece.data.get() + (begin - piece.offset), end - begin);
  });
  return error;
}

void Array::begin(VolumeRequest& request, Nanos now) {
  Way& way = ways_[directionOf(request.operation)];
  if (movesData(request.operation)) {
    const Nanos earliest = now - Tuning().limitCatchUp;
    way.byteLimit.charge(request.length, earliest);
    if (request.origin == Origin::kProgram) way.requestLimit.charge(1, earliest);
  }
  std::vector<Piece> pieces = piecesOf(request);
  const auto transfer = std::make_shared<Transfer>(Transfer{&request, now, std::max<size_t>(1, pieces.size())});
  if (pieces.empty()) refused_.emplace_back(transfer, 0);
  const auto onEnded = [this, transfer](const Copies::Ending& ending, Nanos now) { endPiece(*transfer, ending, now); };
  for (Piece& piece : pieces) {
    Mirror& column = mirror(piece.column);
    if (request.operation == Operation::kFlush) {
      column.flush(now, onEnded, Handling::of(request));
    } else if (request.operation == Operation::kRead) {
      const auto onData = [this, transfer, number = piece.column](uint64_t offset, uint64_t length,
                                                                  const Buffer& data) {
        const int error = data ? copy(*transfer->request, {number, offset, length, data}) : 0;
        if (error != 0) transfer->ending.error = error;
      };
      const auto urgency = request.isUnreserved ? MirrorReader::Urgency::kBestEffort : urgencyOf(way.policy);
      column.reader().read(piece.offset, piece.length, {urgency, Handling::of(request), onData, onEnded}, now);
    } else {
      if (hasData_ && request.operation == Operation::kWrite) piece.data = makeBuffer(piece.length);
      if (const int error = piece.data ? copy(request, piece) : 0) {
        refused_.emplace_back(transfer, error);
        continue;
      }
      Part part = partOf(request.operation, piece.offset, piece.length, piece.data);
      part.origin = request.origin;
      Handling::of(request).passOn(part);
      column.write(part, now, onEnded);
    }
  }
}

void Array::endPiece(Transfer& transfer, const Copies::Ending& ending, Nanos now) {
  Copies::Ending& whole = transfer.ending;
  if (ending.error != 0) whole.error = ending.error;
  whole.promised &= ending.promised;
  whole.diskTime += ending.diskTime;
  if (--transfer.pieces > 0) return;

  VolumeRequest& request = *transfer.request;
  Way& way = ways_[directionOf(request.operation)];
  Request ended{.operation = request.operation, .length = request.length, .origin = request.origin};
  // A wait for the limit is no part of a promise.
  const Nanos held = transfer.start - request.outcome.arrival;
  ended.progress = {.arrival = request.outcome.arrival, .firstDispatch = transfer.start, .error = whole.error};
  way.tally.count(ended, whole.promised && way.policy.requestsPerPeriod > 0 ? way.policy.deadline() + held : kNever,
                  now);
  way.tally.diskTime += whole.diskTime;
  if (--way.outstanding == 0) way.tally.waitTime += now - way.waitingSince;
  request.outcome.error = whole.error;
  request.outcome.diskTime = whole.diskTime;
  onCompleted_(request);
}

Nanos Array::maintain(Nanos now) {
  if (now < wakeTime_) return wakeTime_;
  Nanos wakeTime = kNever;
  for (Way& way : ways_) {
    for (; !way.waiting.empty() && way.releaseTime() <= now; way.waiting.pop_front()) begin(*way.waiting.front(), now);
    if (!way.waiting.empty()) wakeTime = std::min(wakeTime, way.releaseTime());
  }
  for (const auto& [transfer, error] : std::exchange(refused_, {})) endPiece(*transfer, {.error = error}, now);
  for (const auto& each : mirrors_) wakeTime = std::min(wakeTime, each->maintain(now));
  return wakeTime_ = wakeTime;
}

bool Array::close(Nanos now) {
  if (ways_[kReading].outstanding + ways_[kWriting].outstanding > 0) return false;
  bool isClosed = true;
  for (size_t column = 0; column < mirrors_.size(); column++) isClosed &= mirror(column).close(now);
  return isClosed;
}

void Array::setCounters(const std::array<StreamCounters, 2>& counters) {
  for (const Direction direction : {kReading, kWriting}) ways_[direction].tally = Tally(counters[direction]);
}

std::array<StreamCounters, 2> Array::countersAt(Nanos now) const {
  const auto of = [&](const Way& way) {
    StreamCounters counters = way.tally;
    if (way.outstanding > 0) counters.waitTime += now - way.waitingSince;
    return counters;
  };
  return {of(ways_[kReading]), of(ways_[kWriting])};
}

std::vector<Mirror::Status> Array::status() const {
  std::vector<Mirror::Status> columns;
  columns.reserve(mirrors_.size());
  for (const auto& each : mirrors_) columns.push_back(each->status());
  return columns;
}

}  // namespace steadio
