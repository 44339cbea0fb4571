package cell

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"meshd/internal/kernel/nl80211"
)

const (
	checkEvery = time.Minute
	// No event says that a program has let go of a radio, or that rfkill has.
	obstacleEvery = 5 * time.Second
	// mac80211 founds an ad hoc cell after searching for about 8 s.
	longestSearch = 30 * time.Second

	// Each join interrupts the radio, so the waits between them double until one has lasted.
	firstWait, longestWait = time.Second, 30 * time.Second
	lasted                 = time.Minute
	// This many joins in a row that did not last are a problem.
	manyJoins = 4
)

// ErrNotRadio says that nl80211 does not know the interface.
var ErrNotRadio = errors.New("it is not a radio that Linux drives")

var errUndone = errors.New("it keeps leaving the cell, so its driver fails or another program controls it")

// Keeper keeps one interface in a cell. It never takes a radio from a program that is known to control it,
// and never leaves a cell that is the right one. Its methods wait for the driver.
type Keeper struct {
	name string
	host host

	plan     Plan      // of the last check
	joinedAs int       // the index of the interface that was joined or adopted under that plan, or 0
	replaced bool      // the plan has changed since the radio was joined
	seenAt   time.Time // of the last join, or the last sign of carrier

	joins    int // since one last lasted
	refusals int // since the last join
	triedAt  time.Time
	failure  error // of the last try
}

// NewKeeper touches nothing. The interface need not exist.
func NewKeeper(name string) *Keeper { return &Keeper{name: name, host: linux{}} }

// Outcome is what came of a check.
type Outcome struct {
	InCell  bool          // or searching for it, with all settings applied
	Joined  bool          // by this check
	Problem error         // nil for an interface that is missing
	Next    time.Duration // until the next check, unless the interface changes sooner
}

// Check joins the radio to the cell unless it is there.
func (k *Keeper) Check(now time.Time, plan Plan) Outcome {
	if plan != k.plan {
		*k = Keeper{name: k.name, host: k.host, plan: plan, replaced: k.replaced || k.joinedAs != 0}
	}
	link, err := k.host.link(k.name)
	if err != nil || link.index == 0 {
		return Outcome{Problem: err, Next: checkEvery}
	}
	conn, err := k.host.dial()
	var replies []nl80211.Attributes
	if err == nil {
		defer conn.Close()
		replies, err = conn.Ask(nl80211.Get, unix.NL80211_CMD_GET_INTERFACE, nl80211.About(link.index))
	}
	switch {
	case errors.Is(err, nl80211.ErrNoWireless), errors.Is(err, unix.ENODEV):
		return Outcome{Problem: ErrNotRadio, Next: checkEvery}
	case err != nil || len(replies) == 0:
		return Outcome{Problem: failed("ask the driver", err), Next: longestWait}
	}
	r := radio{k.host, conn, link}
	if k.joinedAs == 0 && !k.replaced && k.suits(r, replies[0]) {
		k.joinedAs = link.index
	}
	present := parseInterface(replies[0])
	if k.stillIn(now, link, present) {
		return k.stay(now, r)
	}
	return k.enter(now, r, present.Type)
}

// suits reports whether the radio is in the cell already, as after a restart of meshd.
// That cannot be known of 802.11s, where joining again takes only a beacon's time.
func (k *Keeper) suits(r radio, iface nl80211.Attributes) bool {
	p := k.plan
	if s := parseInterface(iface); !r.carrier || p.Type != AdHoc || s.Type != AdHoc || s.SSID != p.Name {
		return false
	}
	s := readSetup(r.conn, iface)
	rightBSSID := p.BSSID == [6]byte{} || s.BSSID == net.HardwareAddr(p.BSSID[:]).String()
	return s.MHz == p.MHz() && rightBSSID && (!s.NoHT || !s.Hardware.HT(AdHoc, s.MHz))
}

// stillIn reports whether our last join stands. It leaves out the BSSID and 802.11n, about which a firmware has its own ideas.
func (k *Keeper) stillIn(now time.Time, l link, s Setup) bool {
	switch p := k.plan; {
	case l.index != k.joinedAs, !l.up, s.Type != p.Type, p.Type == AdHoc && s.SSID != p.Name:
		return false
	case !l.carrier:
		return p.Type == AdHoc && now.Sub(k.seenAt) < longestSearch
	default:
		return s.MHz == 0 || s.MHz == p.MHz()
	}
}

func (k *Keeper) stay(now time.Time, r radio) Outcome {
	next := obstacleEvery
	if r.carrier {
		k.seenAt, next = now, checkEvery
		if now.Sub(k.triedAt) >= lasted {
			k.joins = 0
		}
	}
	err := r.tune(k.plan)
	o := Outcome{InCell: err == nil, Problem: err, Next: next}
	if err == nil && k.joins >= manyJoins {
		o.Problem = k.blame(errUndone, k.host.holders(k.name, r.index))
	}
	return o
}

func (k *Keeper) enter(now time.Time, r radio, from Type) Outcome {
	holders := k.host.holders(k.name, r.index)
	if i := slices.IndexFunc(holders, func(h Holder) bool { return h.Sure }); i >= 0 {
		return Outcome{Problem: fmt.Errorf("%v; cure: %s", holders[i], holders[i].Cure(k.name)), Next: obstacleEvery}
	}
	if retryAt := k.triedAt.Add(k.wait()); now.Before(retryAt) {
		return Outcome{Problem: k.trouble(holders), Next: retryAt.Sub(now)}
	}
	hardware, err := readHardware(r.conn, r.index)
	if err != nil {
		return Outcome{Problem: failed("ask what the radio can do", err), Next: longestWait}
	}
	if err := hardware.allows(k.plan); err != nil {
		return Outcome{Problem: err, Next: longestWait}
	}
	err = r.join(from, k.plan, hardware.HT(k.plan.Type, k.plan.MHz()))
	if errors.Is(err, errBlocked) { // which the driver never hears of
		return Outcome{Problem: err, Next: obstacleEvery}
	}
	k.triedAt, k.failure = now, err
	if err != nil {
		k.refusals++
		return Outcome{Problem: k.trouble(holders), Next: k.wait()}
	}
	k.joinedAs, k.replaced, k.seenAt, k.joins, k.refusals = r.index, false, now, k.joins+1, 0
	r.carrier = false
	o := k.stay(now, r)
	o.Joined = true
	return o
}

// wait is the least time from one try to the next.
func (k *Keeper) wait() time.Duration {
	const mostDoublings = 5
	tries := k.joins + k.refusals
	if tries == 0 {
		return 0
	}
	return min(firstWait<<min(tries-1, mostDoublings), longestWait)
}

// trouble is why the radio is out of its cell, if that is more than a passing event.
func (k *Keeper) trouble(suspects []Holder) error {
	switch {
	case k.failure != nil:
		return k.blame(k.failure, suspects)
	case k.joins >= manyJoins:
		return k.blame(errUndone, suspects)
	}
	return nil
}

// blame adds a program that may be the cause.
func (k *Keeper) blame(err error, suspects []Holder) error {
	if len(suspects) == 0 {
		return err
	}
	return fmt.Errorf("%w; %v; cure: %s", err, suspects[0], suspects[0].Cure(k.name))
}
