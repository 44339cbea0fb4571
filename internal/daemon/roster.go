package daemon

import (
	"slices"
	"time"

	"meshd/internal/config"
)

// A neighbor remembers our packet numbers for some minutes, and they go with the place. So a place is kept this long for an interface that has left.
const placeKept = 5 * time.Minute

// roster gives each mesh interface a place, by which the engine and the parts know it. No interface's coming or going moves another.
type roster struct {
	names  []string        // by place; one that is vacant keeps its last
	leftAt []time.Duration // 0 while it is taken
}

func (r *roster) taken(place int) bool { return r.leftAt[place] == 0 }

// members are the names in the places that are taken.
func (r *roster) members() (names []string) {
	for place, name := range r.names {
		if r.taken(place) {
			names = append(names, name)
		}
	}
	return names
}

// update makes these the members, and returns those for which there is no room.
func (r *roster) update(now time.Duration, names []string) (unplaced []string) {
	for place, name := range r.names {
		if slices.Contains(names, name) {
			r.leftAt[place] = 0
		} else if r.taken(place) {
			r.leftAt[place] = max(now, 1)
		}
	}
	for _, name := range names {
		if slices.Contains(r.names, name) {
			continue
		}
		full := len(r.names) == config.MaxInterfaces
		switch place := r.longestVacant(); {
		case place >= 0 && (full || now >= r.leftAt[place]+placeKept):
			r.names[place], r.leftAt[place] = name, 0
		case full:
			unplaced = append(unplaced, name)
		default:
			r.names, r.leftAt = append(r.names, name), append(r.leftAt, 0)
		}
	}
	return unplaced
}

// longestVacant is -1 if all places are taken.
func (r *roster) longestVacant() int {
	oldest := -1
	for place, at := range r.leftAt {
		if !r.taken(place) && (oldest < 0 || at < r.leftAt[oldest]) {
			oldest = place
		}
	}
	return oldest
}

// extend gives what is kept by place a zero value for each new one.
func extend[T any](byPlace []T, places int) []T {
	return append(byPlace, make([]T, places-len(byPlace))...)
}
