package record

import (
	"encoding/binary"
	"slices"
	"time"
)

// A Session is the only record that an ordinary request reads. It holds no
// mutable memory, so a copy can be changed freely.
type Session struct {
	Secrets  Secrets
	Deadline Time
	Touched  Time
	Login    Login
	Values   Values
}

// A Login is the part of a session that names a user.
type Login struct {
	UserID          string // empty in an anonymous session
	Device          ID
	Fresh, Forced   bool
	AuthenticatedAt Time
	Fingerprint     Hash // zero until the first request binds it
	Stamp, Epoch    Hash
	RememberFor     time.Duration
	RememberUntil   Time
}

// LoggedIn reports whether the session names a user.
func (s *Session) LoggedIn() bool { return s.Login.UserID != "" }

// RecordUse notes that a secret was presented, and that the session was in use at the given time.
func (s *Session) RecordUse(secret Hash, at Time) {
	s.Touched = max(s.Touched, at)
	s.Secrets = s.Secrets.Use(secret, Now())
}

// Expiry returns when the session ends unless it is touched.
func (s *Session) Expiry(idle time.Duration) Time {
	return sessionExpiry(s.Deadline, s.Touched, idle)
}

// Encode returns the stored form.
func (s *Session) Encode() []byte {
	l := &s.Login
	b := header(sessionMagic, 112+len(s.Secrets)+len(l.UserID)+len(s.Values))
	b = appendBytes(b, s.Secrets)
	b = appendTime(b, s.Deadline)
	b = appendTime(b, s.Touched)
	b = appendBytes(b, l.UserID)
	if s.LoggedIn() {
		b = append(b, l.Device[:]...)
		b = appendTime(b, l.AuthenticatedAt)
		b = append(b, flags(l.Fresh, l.Forced))
		b = append(b, l.Fingerprint[:]...)
		b = append(b, l.Stamp[:]...)
		b = append(b, l.Epoch[:]...)
		b = appendTime(b, Time(0).Add(l.RememberFor))
		b = appendTime(b, l.RememberUntil)
	}
	return appendBytes(b, s.Values)
}

// Decode replaces s with the session in b, whose memory it shares.
func (s *Session) Decode(b []byte) error {
	r := open(b, sessionMagic)
	s.Secrets = r.bytes()
	s.Deadline = r.time()
	s.Touched = r.time()
	s.Login = Login{UserID: string(r.bytes())}
	if s.LoggedIn() {
		l := &s.Login
		l.Device = r.id()
		l.AuthenticatedAt = r.time()
		r.flags(&l.Fresh, &l.Forced)
		l.Fingerprint = r.hash()
		l.Stamp = r.hash()
		l.Epoch = r.hash()
		l.RememberFor = r.time().Sub(0)
		l.RememberUntil = r.time()
	}
	s.Values = r.bytes()
	if !s.Secrets.wellFormed() || !s.Values.wellFormed() {
		r.fail()
	}
	return r.close()
}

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

// FirstSecret starts a list.
func FirstSecret(h Hash) Secrets { return pack(secret{hash: h}) }

// A SecretStatus says how a presented secret compares with those of its session.
type SecretStatus struct {
	Valid    bool
	Newest   bool // only the newest secret can be fresh
	Unused   bool // nobody has presented it before
	Retiring bool // a newer secret has been presented
}

// Check looks h up.
func (s Secrets) Check(h Hash, now Time) SecretStatus {
	for i := range s.count() {
		if one := s.at(i); one.hash.Equal(h) && !one.retired(now) {
			return SecretStatus{Valid: true, Newest: i == s.count()-1, Unused: one.unused, Retiring: one.retireAt != 0}
		}
	}
	return SecretStatus{}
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
