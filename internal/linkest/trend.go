package linkest

import (
	"cmp"
	"math"
	"time"
)

const (
	maxReadings = 96
	maxAge      = time.Minute
	minSpacing  = 100 * time.Millisecond
	// A reading that equals the last may be the last, unless this much time has passed.
	repeatSpacing = time.Second

	// pathLoss is the dB lost when the distance grows by a factor of e, with the exponent of 4 that is usual near the ground.
	// Over open sight a signal falls more slowly, and the warning comes early.
	pathLoss = 40 / math.Ln10

	fadingLag = 4   // readings
	minNoise  = 1.0 // dB; radios report whole numbers, which can fall in a straight line by chance
	minChange = 3.0 // dB over the span of a fit; less is the ordinary drift of a still link
)

// spans are the numbers of newest readings to which a line is fitted. A short
// span sees a fast fall early, and a long one sees a slow fall at all. A slope
// counts when it is this many standard errors from level.
var spans = [...]struct {
	readings int
	errors   float64
}{{8, 7}, {14, 6}, {24, 5.5}, {48, 5}, {maxReadings, 5}}

type reading struct {
	at     time.Duration
	tenths int16 // of a dBm
}

// Trend fits lines to a neighbor's recent signal readings.
type Trend struct {
	readings []reading // oldest first
	fit      Fit
}

// Fit is where a signal stands and where it is going.
type Fit struct {
	Level float64 // dBm
	Mean  float64 // dBm; Level, or the mean of more readings if there is no slope
	Slope float64 // dB a second; 0 unless it stands out from the noise
}

// TimeLeft is how long the signal will take to fall to the floor, if it is falling. The neighbor is taken to move away
// at a steady speed, so the fall slows as it goes: a node that passes close by loses many dB a second, and is not about to leave.
func (f Fit) TimeLeft(floor float64) (time.Duration, bool) {
	if f.Slope >= 0 {
		return 0, false
	}
	seconds := math.Expm1(max(f.Level-floor, 0)/pathLoss) * pathLoss / -f.Slope
	return time.Duration(min(seconds, time.Hour.Seconds()) * float64(time.Second)), true
}

// Add takes a reading, and reports whether it was a new one.
func (t *Trend) Add(at time.Duration, dBm float64) bool {
	r := reading{at, int16(math.Round(10 * min(max(dBm, -127), -1)))}
	if n := len(t.readings); n > 0 {
		last := t.readings[n-1]
		if at < last.at+minSpacing || r.tenths == last.tenths && at < last.at+repeatSpacing {
			return false
		}
	}
	old := max(len(t.readings)+1-maxReadings, 0)
	for old < len(t.readings) && t.readings[old].at < at-maxAge {
		old++
	}
	t.readings = append(append(t.readings[:0], t.readings[old:]...), r)
	t.fit = t.refit()
	return true
}

// refit returns the line over the shortest span that has a clear slope. The sums are
// integers, since the smallest routers have no floating-point unit.
func (t *Trend) refit() Fit {
	newest := t.readings[len(t.readings)-1]
	usualNoise := t.noise()
	var s sums
	var level Fit
	for _, span := range spans {
		for int(s.n) < min(span.readings, len(t.readings)) {
			r := t.readings[len(t.readings)-1-int(s.n)]
			s.add((r.at - newest.at).Milliseconds(), int64(r.tenths))
		}
		level.Mean = float64(s.y) / float64(s.n) / 10
		level.Level = cmp.Or(level.Level, level.Mean)
		if int(s.n) < span.readings*3/4 {
			break
		}
		fit, errors, scatter := s.line(usualNoise)
		if errors < span.errors {
			continue
		}
		if after, stepScatter := t.step(s); stepScatter < scatter {
			return Fit{Level: after, Mean: after}
		}
		fit.Mean = fit.Level
		return fit
	}
	return level
}

// step fits two levels to the readings that have been summed, and returns the newer one and the sum of squared errors.
// A signal steps when a door closes, or when fast data, which is sent weaker, takes the place of beacons.
func (t *Trend) step(s sums) (dBm, scatter float64) {
	var newer, best int64
	for count := int64(1); count < s.n; count++ {
		newer += int64(t.readings[len(t.readings)-int(count)].tenths)
		older := s.y - newer
		if explained := newer*newer/count + older*older/(s.n-count); explained > best {
			best, dBm = explained, float64(newer)/float64(10*count)
		}
	}
	return dBm, float64(s.yy - best)
}

// noise is the deviation of all readings, in tenths of a dB. A few readings can lie near a line by chance, so their
// own scatter is not to be trusted. Real fading lingers from one reading to the next, and shows as more deviation
// between those that are further apart. The readings then tell as little as fewer would.
func (t *Trend) noise() float64 {
	past := t.readings[:max(len(t.readings)-spans[0].readings, 0)] // the bend at which a fall begins is no fading
	near, far := deviation(t.readings, 1), deviation(past, fadingLag)
	return max(near, far*min(far/near, 2))
}

// deviation is that of readings which are so many apart. Second differences ignore any slope.
func deviation(readings []reading, lag int) float64 {
	var squares int64
	for i := 2 * lag; i < len(readings); i++ {
		bend := int64(readings[i].tenths - 2*readings[i-lag].tenths + readings[i-2*lag].tenths)
		squares += bend * bend
	}
	return max(math.Sqrt(float64(squares)/float64(6*max(len(readings)-2*lag, 1))), 10*minNoise)
}

// sums are those of a least-squares fit of tenths of a dBm to milliseconds before the newest reading.
type sums struct{ n, x, y, xx, xy, yy, oldest int64 }

func (s *sums) add(x, y int64) {
	*s = sums{s.n + 1, s.x + x, s.y + y, s.xx + x*x, s.xy + x*y, s.yy + y*y, x}
}

// line returns the fit, how many standard errors its slope is from level, and the sum of squared errors.
func (s *sums) line(usualNoise float64) (fit Fit, errors, scatter float64) {
	n := float64(s.n)
	xx, xy, yy := float64(s.n*s.xx-s.x*s.x)/n, float64(s.n*s.xy-s.x*s.y)/n, float64(s.n*s.yy-s.y*s.y)/n
	slope := xy / xx
	if math.Abs(slope*float64(s.oldest)) < 10*minChange {
		return Fit{}, 0, 0
	}
	scatter = max(yy-slope*xy, 0)
	noise := max(math.Sqrt(scatter/(n-2)), usualNoise)
	fit = Fit{Level: (float64(s.y) - slope*float64(s.x)) / n / 10, Slope: slope * 100}
	return fit, math.Abs(slope) * math.Sqrt(xx) / noise, scatter
}
