// What the server does with each request of a client.
#include <bit>

#include "server.h"

namespace steadio::streams {
namespace {

// Each has a ring, and no admission.
constexpr size_t kMostUnreserved = 32;
constexpr uint64_t kUnreservedRingBytes = 1 << 30;
constexpr size_t kListedAtOnce = 64;
constexpr uint64_t kLongestWithin = 3600'000'000;

Nanos deadlineOf(const Command& command, Nanos now) {
  return now + static_cast<Nanos>(std::min(command.within.value_or(0), kLongestWithin)) * kMicrosecond;
}

uint64_t offsetIn(const Recording& recording, const Command& command) {
  const uint64_t offset = command.offset.value_or(recording.offsetAt(static_cast<Millis>(command.from.value_or(0))));
  return std::min(offset, recording.durableLength);
}

// Whether the ring of a recorder that comes back still has all that the recording lacks.
bool mayResume(const Recording& recording, const Command& command) {
  const uint64_t durable = command.resume.value_or(0);
  const bool isUntouched = recording.writer == command.token || (!recording.isGrowing && recording.length == durable);
  const bool hasEnd =
      recording.length % kPageBytes == 0 || recording.blockFrom(recording.length - 1) != recording.blocks.end();
  return recording.id == command.id && isUntouched && hasEnd && recording.length >= durable;
}

}  // namespace

Session* Server::sessionOf(const Client& client) const {
  const auto found = std::ranges::find(sessions_, &client, &Session::client);
  return found == sessions_.end() ? nullptr : found->get();
}

template <typename Kind>
Kind& Server::opened(const Client& client) const {
  auto* const session = dynamic_cast<Kind*>(sessionOf(client));
  if (!session) throw Refusal{"invalid", "the connection has no stream open that takes this request"};
  return *session;
}

Recording& Server::named(const Command& command) {
  Recording* const recording = store_->find(command.name);
  if (recording && command.id.value_or(recording->id) == recording->id) return *recording;
  throw Refusal{"missing", recording ? "the recording has been deleted" : "there is no such recording"};
}

Session& Server::add(std::unique_ptr<Session> session, Nanos now) {
  pacers_[session->direction].admit(*session, now);
  return *sessions_.emplace_back(std::move(session));
}

void Server::dispatch(const std::shared_ptr<Client>& client, const Command& command, Nanos now) {
  if (command.changesStore() && client->isReadOnly()) throw Refusal{"read-only", "the volume is mounted read-only"};
  if (command.changesStore() && !store_->takesChange()) throw Refusal{"busy", "too many changes await a commit"};
  switch (command.verb) {
    case Verb::kRecord:
      return record(client, command, now);
    case Verb::kPlay:
      return play(client, command, now);
    case Verb::kRead:
      return read(client, command, now);
    case Verb::kRate:
      return changeRate(*client, command, now);
    case Verb::kSeek: {
      auto& player = opened<Player>(*client);
      const Recording* const recording = store_->find(player.id());
      if (!recording) throw Refusal{"missing", "the recording has been deleted"};
      return player.seek(offsetIn(*recording, command), nullptr);
    }
    case Verb::kStop:
    case Verb::kStart:
      opened<Player>(*client).setStopped(command.verb == Verb::kStop);
      return client->reply("ok");
    case Verb::kSync:
    case Verb::kEnd:
      return sync(*client, command, now);
    case Verb::kList:
      return list(*client, command);
    default:
      return change(client, command);
  }
}

// A stream that comes back is never refused for its rate. If that no longer fits, it goes on without its floor.
void Server::checkOpening(const Client& client, const Command& command, Direction direction, uint64_t unit,
                          Nanos now) const {
  if (sessionOf(client)) throw Refusal{"invalid", "the connection has a stream open already"};
  const uint64_t rate = command.rate.value_or(0);
  const auto unreserved = std::ranges::count(sessions_, uint64_t{0}, &Session::rate);
  if (sessions_.size() >= kMostSessions || (rate == 0 && static_cast<size_t>(unreserved) >= kMostUnreserved)) {
    throw Refusal{"limit", "a volume takes " + std::to_string(kMostSessions) + " streams, and " +
                               std::to_string(kMostUnreserved) + " of them without a rate"};
  }
  if (command.resume || rate == 0) return;
  pacers_[direction].checkRate(rate, unit, nullptr, now);
  if (now < resumingUntil_) throw Refusal{"busy", "streams are coming back after a restart"};
}

void Server::checkRing(const Command& command, uint64_t leastBytes, uint64_t goodBytes, const Session* replaced) const {
  uint64_t room = kUnreservedRingBytes;
  for (const Pacer& pacer : pacers_) {
    room += Recorder::goodRingBytes(pacer.peakRate(), 0, pacer.period()) + kMostSessions * 8 * pacer.unitFor(1);
  }
  for (const auto& session : sessions_) room -= std::min(room, session.get() == replaced ? 0 : session->ringBytes());
  const uint64_t bytes = command.ring ? command.ring->memory().size() : 0;
  if (std::max(bytes, leastBytes) > std::min(room, Ring::kLargestBytes)) {
    throw Refusal{"limit", "the volume's rings would take too much memory"};
  }
  if (bytes < leastBytes)
    throw Refusal{"ring" + field("bytes", std::min({goodBytes, room, Ring::kLargestBytes})), "it needs a ring"};
}

void Server::record(const std::shared_ptr<Client>& client, const Command& command, Nanos now) {
  const Pacer& pacer = pacers_[kWriting];
  const uint64_t rate = command.rate.value_or(0);
  // A few blocks in a period keep a commit small.
  const auto ofRate =
      static_cast<uint64_t>(static_cast<double>(rate) * static_cast<double>(pacer.period()) / kSecond / 4);
  const uint64_t usual = std::max({store_->usualBlockBytes(), pacer.unitFor(rate), std::bit_floor(ofRate)});
  const uint64_t blockBytes = command.block.value_or(std::min(usual, store_->groupBytes()));
  if (!std::has_single_bit(blockBytes) || blockBytes < kPageBytes || blockBytes > store_->groupBytes()) {
    throw Refusal{"invalid", "a block size is a power of two, from 4096 to " + std::to_string(store_->groupBytes())};
  }
  if (command.token.value_or(0) == 0) throw Refusal{"invalid", "a recorder needs a token"};

  Recording* recording = store_->find(command.name);
  const auto writesIt = [&](const Recorder* each) { return &each->recording() == recording; };
  const bool isOwn = recording && recording->writer == command.token;
  const auto writer = std::ranges::find_if(recorders_, writesIt);
  if (recording && !isOwn && !command.resume && command.append.value_or(0) == 0) {
    throw Refusal{"exists", "the recording exists"};
  }
  if (writer != recorders_.end() && (*writer)->client() && !isOwn) throw Refusal{"in-use", "it is being recorded"};
  if (writer != recorders_.end() || (recording && recording->isGrowing && !isOwn)) {
    throw Refusal{"busy", "its last recorder has not yet ended"};
  }
  if (command.resume && (recording ? !mayResume(*recording, command) : *command.resume > 0)) {
    throw Refusal{"missing", "the recording was changed or deleted while its recorder was away"};
  }
  const uint64_t unit = std::min(pacer.unitFor(rate), blockBytes);
  checkOpening(*client, command, kWriting, unit, now);
  const uint64_t goodBytes = Recorder::goodRingBytes(rate, unit, pacer.period());
  checkRing(command, command.resume ? 2 * kPageBytes : Recorder::leastRingBytes(rate, unit, pacer.period()), goodBytes,
            nullptr);

  if (!recording) {
    if (store_->find(*command.token)) throw Refusal{"invalid", "the token is not unique"};
    recording = store_->add(*command.token, command.name);
    if (!recording) throw Refusal{"limit", "the volume has as many recordings as it can take"};
  }
  recording->writer = *command.token;
  recording->retention = {static_cast<Millis>(command.maxAge.value_or(0)), command.maxBytes.value_or(0),
                          command.recycle.value_or(0) != 0};
  auto recorder = std::make_unique<Recorder>(*store_, io_, client, *recording, blockBytes);
  recorder->rate = rate;
  // The ring of one that comes back was made for the terms of its time.
  recorder->unit = std::clamp(std::bit_floor(command.ring->memory().size() / 4), kPageBytes, unit);
  recorder->open(command.ring, command.resume.has_value(), now);
  recorders_.push_back(recorder.get());
  resumed_[kWriting] += command.resume && rate > 0 ? 1 : 0;
  nextRetention_ = std::min(nextRetention_, now + pacer.period());
  add(std::move(recorder), now);
}

void Server::play(const std::shared_ptr<Client>& client, const Command& command, Nanos now) {
  const Pacer& pacer = pacers_[kReading];
  const Recording& recording = named(command);
  const uint64_t rate = command.rate.value_or(0);
  const uint64_t unit = std::min(pacer.unitFor(rate), recording.smallestBlock);
  checkOpening(*client, command, kReading, unit, now);
  const uint64_t ringBytes = Player::leastRingBytes(rate, unit, pacer.period());
  checkRing(command, ringBytes, ringBytes, nullptr);

  Player::Options options{.follows = command.follow.value_or(1) != 0, .marksGaps = command.gaps.value_or(0) != 0};
  if (command.to) options.until = static_cast<Millis>(*command.to);
  auto player = std::make_unique<Player>(*store_, io_, client, recording.id, options);
  player->rate = rate;
  player->unit = unit;
  resumed_[kReading] += command.resume && rate > 0 ? 1 : 0;
  static_cast<Player&>(add(std::move(player), now)).seek(offsetIn(recording, command), command.ring);
}

void Server::changeRate(Client& client, const Command& command, Nanos now) {
  auto& session = opened<Session>(client);
  auto* const recorder = dynamic_cast<Recorder*>(&session);
  auto* const player = recorder ? nullptr : &opened<Player>(client);
  Pacer& pacer = pacers_[session.direction];
  const uint64_t rate = command.rate.value_or(0);
  if (rate == 0 || session.rate == 0) throw Refusal{"invalid", "only a stream that has a rate can be given another"};
  pacer.checkRate(rate, session.unit, &session, now);
  const uint64_t least =
      (recorder ? Recorder::leastRingBytes : Player::leastRingBytes)(rate, session.unit, pacer.period());
  const uint64_t good = recorder ? Recorder::goodRingBytes(rate, session.unit, pacer.period()) : least;
  if (command.ring || session.ringBytes() < least) checkRing(command, least, good, &session);
  if (command.ring && recorder) recorder->replaceRing(command.ring);
  session.rate = rate;
  command.ring&& player ? player->seek(player->clientsOffset(), command.ring) : client.reply("ok");
  pacer.admit(session, now);
}

Ticket Server::accept(std::span<const Step> steps, Direction direction, Nanos deadline, Nanos now) {
  uint64_t bytes = 0;
  for (const Step& step : steps) bytes += step.length;
  Pacer& pacer = pacers_[direction];
  const Ticket ticket = pacer.isLimitReached(now) ? 0 : io_.volume().accept(steps, deadline, now);
  if (ticket == 0) throw Refusal{"deadline", "the disk cannot promise that deadline now"};
  pacer.chargeLimit(bytes, now);
  return ticket;
}

void Server::read(const std::shared_ptr<Client>& client, const Command& command, Nanos now) {
  const Recording& recording = named(command);
  if (command.length.value_or(0) > Lookup::kLargestBytes) {
    throw Refusal{"invalid", "a read has at most " + std::to_string(Lookup::kLargestBytes) + " bytes"};
  }
  if (!sessionOf(*client)) {
    checkOpening(*client, command, kReading, kPageBytes, now);
    checkRing(command, Lookup::kRingBytes, Lookup::kRingBytes, nullptr);
    add(std::make_unique<Lookup>(*store_, io_, client, command.ring), now);
  }
  auto& lookup = opened<Lookup>(*client);
  const std::vector<Step> steps = lookup.prepare(recording, command.offset.value_or(0), command.length.value_or(0));
  if (steps.empty()) return client->reply("ok length=0 late=0");
  if (!command.within) return;
  try {
    const Nanos deadline = deadlineOf(command, now);
    lookup.sendAll({.ticket = accept(steps, kReading, deadline, now), .deadline = deadline}, now);
  } catch (const Refusal&) {
    lookup.cancel();
    throw;
  }
}

void Server::sync(Client& client, const Command& command, Nanos now) {
  auto& recorder = opened<Recorder>(client);
  if (!command.within) return recorder.sync(command.verb == Verb::kEnd);
  if (committer_.isBusy() || urgentSync_ || !store_->takesChange()) throw Refusal{"deadline", "a commit is under way"};
  std::vector<Step> steps = recorder.stepsToSync();
  steps.insert(steps.end(), Committer::kSmall.begin(), Committer::kSmall.end());
  const Nanos deadline = deadlineOf(command, now);
  urgentSync_ = {&recorder, {.ticket = accept(steps, kWriting, deadline, now), .deadline = deadline}};
  recorder.sendAll(urgentSync_->lane, now);
}

// Those after the name that is given.
void Server::list(Client& client, const Command& command) {
  std::string lines;
  auto each = store_->names().upper_bound(command.name);
  for (size_t count = 0; count < kListedAtOnce && each != store_->names().end(); count++, ++each) {
    const Recording& recording = *store_->find(each->second);
    const bool hasData = !recording.blocks.empty();
    lines += "recording" + field("start", hasData ? recording.blocks.begin()->first : recording.length) +
             field("length", recording.durableLength) +
             field("bytes", recording.storedBytes - (recording.length - recording.durableLength)) +
             field("from", hasData ? recording.blocks.begin()->second.firstTime : 0) +
             field("to", recording.lastTime()) + field("growing", int{recording.isGrowing}) +
             field("kept", recording.kept.size()) + field("maxAge", recording.retention.maxAge) +
             field("maxBytes", recording.retention.maxBytes) + field("recycle", int{recording.retention.recycles}) +
             " name=" + recording.name + "\n";
  }
  client.reply(lines + "ok" + field("more", int{each != store_->names().end()}) + field("total", store_->totalBytes()) +
               field("free", store_->freeBytes()));
}

// It is answered once it is durable.
void Server::change(const std::shared_ptr<Client>& client, const Command& command) {
  Recording& recording = named(command);
  if (command.verb == Verb::kRemove) {
    const auto isWriting = [&](const Recorder* each) { return &each->recording() == &recording && each->client(); };
    if (std::ranges::any_of(recorders_, isWriting)) throw Refusal{"in-use", "it is being recorded"};
    if (recording.isGrowing) throw Refusal{"busy", "its last recorder has not yet ended"};
    store_->remove(recording);
  } else {
    const TimeRange range{static_cast<Millis>(command.from.value_or(0)),
                          static_cast<Millis>(command.to.value_or(kLatestTime))};
    if (range.from > range.to) throw Refusal{"invalid", "the range ends before it begins"};
    if (!store_->setKept(recording, recording.keptAfter(range, command.verb == Verb::kKeep))) {
      throw Refusal{"limit", "too many ranges are kept; release some"};
    }
    nextRetention_ = 0;
  }
  const auto then = [this, client](const std::string& problem) {
    if (!isClosed_) client->reply(problem.empty() ? "ok" : Refusal{"io", problem}.line());
  };
  waiters_.push_back({store_->commitOfChanges(), {}, then});
}

}  // namespace steadio::streams
