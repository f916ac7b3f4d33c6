package record

import (
	"encoding/binary"
	"slices"
)

// Secrets lists the hashes of the secrets that open a session, oldest first,
// in their stored form. Methods never modify the receiver.
type Secrets []byte

const (
	secretSize = len(Hash{}) + 8 + 1

	// A browser keeps whichever of its parallel renewals answers last, so many must stay valid.
	maxSecrets = 64
)

type secret struct {
	hash     Hash
	retireAt Time // zero until a newer secret is presented
	unused   bool
}

func (s secret) retired(now Time) bool { return s.retireAt != 0 && now >= s.retireAt }

func (s Secrets) wellFormed() bool { return len(s) > 0 && len(s)%secretSize == 0 }

func (s Secrets) count() int { return len(s) / secretSize }

func (s Secrets) at(i int) secret {
	b := s[i*secretSize:][:secretSize]
	return secret{Hash(b), Time(binary.BigEndian.Uint64(b[len(Hash{}):])), b[secretSize-1] != 0}
}

func (s Secrets) live(now Time) (list []secret) {
	for i := range s.count() {
		if one := s.at(i); !one.retired(now) {
			list = append(list, one)
		}
	}
	return list
}

func pack(list ...secret) (s Secrets) {
	for _, one := range list {
		s = append(appendTime(append(s, one.hash[:]...), one.retireAt), flags(one.unused))
	}
	return s
}

// FirstSecret starts a list. With reportUse, the secret's first use shows as Unused.
func FirstSecret(h Hash, reportUse bool) Secrets { return pack(secret{hash: h, unused: reportUse}) }

// A Standing is what a presented secret is worth.
type Standing struct {
	Valid    bool
	Newest   bool // only the newest secret can be fresh
	Unused   bool // nobody has presented it before
	Retiring bool // a newer secret has been presented
}

// Check looks h up.
func (s Secrets) Check(h Hash, now Time) Standing {
	for i := range s.count() {
		if one := s.at(i); one.hash.Equal(h) && !one.retired(now) {
			return Standing{Valid: true, Newest: i == s.count()-1, Unused: one.unused, Retiring: one.retireAt != 0}
		}
	}
	return Standing{}
}

// Newest returns the latest secret's hash.
func (s Secrets) Newest() Hash { return s.at(s.count() - 1).hash }

// Use records that h was presented, which starts the grace period of all older secrets.
func (s Secrets) Use(h Hash, now Time) Secrets {
	list := s.live(now)
	used := slices.IndexFunc(list, func(one secret) bool { return one.hash == h })
	if used < 0 {
		return s
	}
	list[used].unused = false
	for i := range list[:used] {
		if list[i].retireAt == 0 {
			list[i].retireAt = now.Add(Grace)
		}
	}
	return pack(list...)
}

// AwaitUse makes the next use of h show as Unused.
func (s Secrets) AwaitUse(h Hash) Secrets {
	list := s.live(0)
	for i := range list {
		list[i].unused = list[i].unused || list[i].hash == h
	}
	return pack(list...)
}

// Add appends next. A full list drops its oldest secret other than held, which
// the browser keeps if the response is lost.
func (s Secrets) Add(next, held Hash, now Time) Secrets {
	list := s.live(now)
	if len(list) >= maxSecrets {
		oldest := slices.IndexFunc(list, func(one secret) bool { return one.hash != held })
		oldest = max(oldest, 0)
		list = slices.Delete(list, oldest, oldest+1)
	}
	return pack(append(list, secret{hash: next, unused: true})...)
}
