package route

import (
	"time"

	"meshd/internal/proto/pace"
	"meshd/internal/proto/tally"
)

const (
	// Each jump is told to the whole mesh, so jumps are paced. strideGap lets a stride spread before the next.
	jumpBurst = 4
	jumpEvery = 10 * time.Second
	strideGap = time.Second

	// A restart makes our sequence number jump once or twice. Two nodes that share an address keep overtaking each other's
	// numbers, so exceeding this rate is reported as a duplicate address.
	duplicateBurst = 4
	duplicateEvery = 2 * time.Minute

	// An older release soon runs out of jumps, and relays then drop its answers as out of date. So beyond what a restart
	// explains, a node with an automatic address leaves the newest number to its twin for long enough to probe for that.
	promptBurst = 2
	promptEvery = 5 * time.Minute
	holdJump    = 6 * time.Second

	// stride is the jump toward a number that is far ahead. Numbers lie on a circle, and no number is newer than both of
	// two opposite ones. So the node goes round in strides, each of which is newer to all who took the one before. It ends
	// well past the claim, or two nodes with opposite numbers would have it go round forever.
	stride Seq = 3 << 29
)

// jumper moves the node's sequence number past those that others claim it has issued.
type jumper struct {
	claimed    Seq // the newest that is still to be passed, or 0
	jumps      pace.Bucket
	gap        pace.Bucket
	duplicates pace.Bucket
	prompt     pace.Bucket // of the jumps that are not held
	heldUntil  time.Duration
}

func newJumper() jumper {
	return jumper{
		jumps:      pace.Bucket{Every: jumpEvery, Burst: jumpBurst},
		gap:        pace.Bucket{Every: strideGap, Burst: 1},
		duplicates: pace.Bucket{Every: duplicateEvery, Burst: duplicateBurst},
	}
}

// readdress forgets the rivalry over the address before.
func (j *jumper) readdress() {
	j.prompt, j.heldUntil = pace.Bucket{Every: promptEvery, Burst: promptBurst}, 0
}

// HoldsJump reports whether the node is leaving the newest number for its address to what may be a twin.
func (t *Table) HoldsJump(now time.Duration) bool { return now < t.jumper.heldUntil }

// next is when the next jump is due.
func (j *jumper) next() time.Duration {
	if j.claimed == 0 {
		return pace.Never
	}
	return max(j.jumps.ReadyAt(), j.gap.ReadyAt(), j.heldUntil)
}

// raiseSeq raises the node's own sequence number to at least seq, in answer to a request.
func (t *Table) raiseSeq(now time.Duration, seq Seq) {
	if seq == t.Self.Seq.Next() {
		t.Self.Seq = seq
	}
	t.noteOwnSeq(now, seq)
}

// noteOwnSeq checks a sequence number that another node holds for this one. A number that we have not issued dates from
// before a restart, or comes from a faulty node or one with the same address. We then jump past it.
func (t *Table) noteOwnSeq(now time.Duration, seq Seq) {
	if !seq.After(t.Self.Seq) {
		return
	}
	j := &t.jumper
	if t.Self.Automatic && j.claimed == 0 && !j.prompt.Take(now) {
		j.heldUntil = now + holdJump
	}
	j.claimed = Newer(j.claimed, seq)
	t.jump(now)
}

// jump moves to the epoch after the claimed number, or a stride toward it, if that is due.
func (t *Table) jump(now time.Duration) {
	j, self := &t.jumper, &t.Self
	if !j.claimed.After(self.Seq) {
		j.claimed = 0
	}
	if now < j.next() {
		return
	}
	j.jumps.Take(now)
	t.touchOwn()
	if j.claimed.Far(self.Seq) {
		j.gap.Take(now)
		self.Seq = (self.Seq + stride).nextEpoch()
		return
	}
	self.Seq, j.claimed = j.claimed.nextEpoch(), 0
	j.duplicates.Take(now)
	if now < j.duplicates.ReadyAt() {
		t.counters.Note(tally.DuplicateAddress, self.ID, "sequence numbers that this node never issued keep arriving")
	}
}
