#include "guests.h"

#include <optional>

namespace steadio {

// The disk's side of a copy.
class Guests::Guest final : private DiskClient {
 public:
  explicit Guest(Copy copy) : copy_(std::move(copy)) {}

  void open(Guests& host, const std::shared_ptr<Guest>& self) {
    disk_ = &host.disk_;
    const auto openFiles = [this] {
      image_.emplace(std::move(copy_.image));
      log_.emplace(std::move(copy_.log));
      if (disk_->ordersByPosition()) extents_ = image_->readExtents();
    };
    host.background_.run(openFiles, [self](const std::exception_ptr& failure) { self->start(failure == nullptr); });
  }

  void take(std::shared_ptr<Part> part, Nanos now) {
    if (openingSince != kNever) return early_.push_back(std::move(part));
    if (!id_) {
      part->progress.error = EIO;
      return copy_.onEnded(std::move(part));
    }
    part->volume = part->isUpkeep ? upkeepId() : *id_;
    part->file = part->isForLog ? &*log_ : nullptr;
    part->client = this;
    // The volume's next flush must hear if the disk's cache loses this.
    if (part->isUpkeep && part->operation != Operation::kRead) disk_->assumeUnflushed(*id_);
    disk_->enqueue(*part, now);
    parts_.emplace(part.get(), part);
  }

  // Returns whether it has left the disk queue.
  bool tryToLeave() {
    const auto isIdle = [&](const std::optional<VolumeId>& id) { return !id || disk_->isIdle(*id); };
    if (!isClosed || openingSince != kNever || !isIdle(id_) || !isIdle(upkeepId_)) return false;
    if (id_) disk_->removeImage(*id_);
    if (!upkeepId_) return true;
    disk_->removeImage(*upkeepId_);
    disk_->forget(upkeepName());
    return true;
  }

  // The link may outlive them, and must not keep the image's lock.
  void closeFiles() {
    image_.reset();
    log_.reset();
    copy_.image = {};
    copy_.log = {};
  }

  std::atomic<Nanos> openingSince = monotonicNow();
  bool isClosed = false;

 private:
  void start(bool isOpen) {
    try {
      const VolumeId id = disk_->idOf(copy_.volume);
      if (isOpen) disk_->addImage(id, *image_, extents_);
      if (isOpen) id_ = id;
    } catch (const std::exception&) {
      // Its parts fail, which is how an array hears of any trouble with a copy.
      id_.reset();
    }
    openingSince = kNever;
    for (auto& part : std::exchange(early_, {})) take(std::move(part), monotonicNow());
    disk_->dispatch();
  }

  // No volume has a slash in its name.
  std::string upkeepName() const { return copy_.volume + "/upkeep"; }

  VolumeId upkeepId() {
    if (upkeepId_ || !disk_->hasFreeId()) return upkeepId_.value_or(*id_);
    upkeepId_ = disk_->idOf(upkeepName());
    disk_->addImage(*upkeepId_, *image_, std::exchange(extents_, std::nullopt));
    return *upkeepId_;
  }

  size_t buffersOf(const DiskRequest& request, uint64_t offset, uint64_t length, Buffers buffers) override {
    buffers[0] = {static_cast<const Part&>(request).data.get() + offset, length};
    return 1;
  }
  void shortened(DiskRequest& request) override { copy_.onShortened(parts_.at(&request), request.length); }
  void completed(DiskRequest& request) override { copy_.onEnded(std::move(parts_.extract(&request).mapped())); }

  Copy copy_;
  DiskQueue* disk_ = nullptr;
  std::optional<Image> image_;
  std::optional<Image> log_;
  std::optional<ExtentMap> extents_;
  std::optional<VolumeId> id_;
  std::optional<VolumeId> upkeepId_;
  std::vector<std::shared_ptr<Part>> early_;
  std::unordered_map<const DiskRequest*, std::shared_ptr<Part>> parts_;
};

// The array's side of it.
class Guests::Link final : public Member {
 public:
  Link(std::shared_ptr<Door> door, Copy copy)
      : door_(std::move(door)), outlook_(door_->outlook), guest_(std::make_shared<Guest>(std::move(copy))) {
    door_->mailbox.post([door = door_.get(), guest = guest_](Nanos) {
      Guests& host = *door->guests;
      host.disk_.publishTo(*door->outlook);
      host.guests_.push_back(guest);
      guest->open(host, guest);
    });
  }

  ~Link() override {
    door_->mailbox.post([door = door_.get(), guest = guest_](Nanos) {
      guest->isClosed = true;
      door->guests->leaving_++;
    });
  }

  void send(std::shared_ptr<Part> part, Nanos) override {
    door_->mailbox.post([guest = guest_, part = std::move(part)](Nanos now) { guest->take(part, now); });
  }
  const std::shared_ptr<const Outlook>& outlook() const override { return outlook_; }
  Nanos silentSince() const override {
    return std::min({+outlook_->oldestDispatch, door_->mailbox.unreadSince(), +guest_->openingSince});
  }

 private:
  std::shared_ptr<Door> door_;
  std::shared_ptr<const Outlook> outlook_;
  std::shared_ptr<Guest> guest_;
};

Guests::Guests(DiskQueue& disk, Background& background) : disk_(disk), background_(background) { door_->guests = this; }

Guests::~Guests() {
  door_->mailbox.close();
  for (const auto& guest : guests_) guest->closeFiles();
}

std::unique_ptr<Member> Guests::admit(std::shared_ptr<Door> door, Copy copy) {
  return std::make_unique<Link>(std::move(door), std::move(copy));
}

void Guests::maintain() {
  if (leaving_ == 0) return;
  leaving_ -= std::erase_if(guests_, [&](const std::shared_ptr<Guest>& guest) {
    if (!guest->tryToLeave()) return false;
    background_.run([guest] { guest->closeFiles(); });
    return true;
  });
  if (guests_.empty()) disk_.stopPublishing();
}

}  // namespace steadio
