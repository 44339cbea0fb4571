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
