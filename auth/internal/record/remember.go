package record

import "time"

// Remember is what a device knows of its remember cookie. It is zero if there is none.
type Remember struct {
	Series, Secret, Previous Hash
	RotatedAt                Time
	Delivered                bool // the browser has shown that the last rotation reached it
	Duration                 time.Duration
	Expiry                   Time
}

// A Verdict is what a presented remember cookie means.
type Verdict int

// The verdicts.
const (
	Unknown  Verdict = iota // no such series, or expired
	Current                 // the newest secret
	Parallel                // the previous secret, sent before the rotation's response arrived
	Lost                    // the previous secret, because that response never arrived
	Stolen                  // any other secret: two browsers have held this cookie
)

// Beats reports whether a cookie with verdict v is to be preferred to one with the other.
func (v Verdict) Beats(other Verdict) bool { return v != Unknown && (other == Unknown || v < other) }

// Judge finds the device that a remember cookie names, if any, and says what the cookie means.
func (a *Account) Judge(series, secret Hash, now Time) (*Device, Verdict) {
	for i := range a.Devices {
		if verdict := a.Devices[i].Remember.Judge(series, secret, now); verdict != Unknown {
			return &a.Devices[i], verdict
		}
	}
	return nil, Unknown
}

// Judge says what a remember cookie means to one device.
func (r *Remember) Judge(series, secret Hash, now Time) Verdict {
	switch {
	case !r.Series.Equal(series) || now >= r.Expiry:
		return Unknown
	case r.Secret.Equal(secret):
		return Current
	case !r.Previous.Equal(secret):
		return Stolen
	case now < r.RotatedAt.Add(Grace):
		return Parallel
	case !r.Delivered:
		return Lost
	}
	return Stolen
}

// Rotate makes next the secret. The presented one stays usable in case next never arrives.
func (r *Remember) Rotate(presented, next Hash, now Time) {
	r.Previous, r.Secret, r.RotatedAt, r.Delivered = presented, next, now, false
}

func (r *Remember) append(b []byte) []byte {
	b = append(b, flags(r.Expiry != 0, r.Delivered))
	if r.Expiry == 0 {
		return b
	}
	b = append(b, r.Series[:]...)
	b = append(b, r.Secret[:]...)
	b = append(b, r.Previous[:]...)
	b = appendTime(b, r.RotatedAt)
	b = appendTime(b, Time(0).Add(r.Duration))
	return appendTime(b, r.Expiry)
}

func (r *Remember) read(in *reader) {
	var present bool
	in.flags(&present, &r.Delivered)
	if !present {
		return
	}
	r.Series = in.hash()
	r.Secret = in.hash()
	r.Previous = in.hash()
	r.RotatedAt = in.time()
	r.Duration = in.time().Sub(0)
	r.Expiry = in.time()
}
