package reproduce

import "math"

// interval is a mean and half the width of its 95% confidence interval.
type interval struct{ mean, half float64 }

func (i interval) low() float64  { return i.mean - i.half }
func (i interval) high() float64 { return i.mean + i.half }

// estimate needs two samples or more.
func estimate(samples []float64) interval {
	n := float64(len(samples))
	var sum, squares float64
	for _, x := range samples {
		sum += x
	}
	for _, x := range samples {
		squares += (x - sum/n) * (x - sum/n)
	}
	return interval{sum / n, criticalT(len(samples)-1) * math.Sqrt(squares/(n-1)/n)}
}

// difference is that of two means, with an interval from samples that are paired by seed.
func difference(ours, theirs []float64) interval {
	return estimate(residuals(ours, theirs, 1))
}

// percentChange is the same as a percentage of their mean. It is the ratio of the means, which a reader can check,
// and not the mean of the ratios, which one seed with a small baseline would sway.
func percentChange(ours, theirs []float64) interval {
	base := estimate(theirs).mean
	ratio := estimate(ours).mean / base
	return interval{100 * (ratio - 1), 100 * estimate(residuals(ours, theirs, ratio)).half / base}
}

func residuals(ours, theirs []float64, ratio float64) []float64 {
	left := make([]float64, len(ours))
	for i := range ours {
		left[i] = ours[i] - ratio*theirs[i]
	}
	return left
}

// criticalT is the bound within which Student's t lies 95% of the time.
func criticalT(freedom int) float64 {
	low, high := 0.0, math.Pi/2
	for range 50 {
		if angle := (low + high) / 2; within(angle, freedom) < 0.95 {
			low = angle
		} else {
			high = angle
		}
	}
	return math.Sqrt(float64(freedom)) * math.Tan(low)
}

// within is the chance that |t| is under √freedom × tan(angle). For whole degrees of freedom it is a finite series.
func within(angle float64, freedom int) float64 {
	sin, cos := math.Sincos(angle)
	odd := freedom % 2
	sum, term := 0.0, math.Pow(cos, float64(odd))
	for power := odd; power <= freedom-2; power += 2 {
		sum += term
		term *= cos * cos * float64(power+1) / float64(power+2)
	}
	if odd == 1 {
		return (angle + sin*sum) * 2 / math.Pi
	}
	return sin * sum
}
