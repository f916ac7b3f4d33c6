package simulation

import (
	"bytes"
	"crypto/sha256"
	"strings"
	"time"
)

// A rotation is one secret in the life of a remember cookie, whether or not it was ever sent.
type rotation struct {
	hash       string
	maker      *task
	session    *session  // that was restored with it, if any
	decidedAt  time.Time // when its maker read the account
	replacedAt time.Time
	overdue    bool // the secret before it has come again after the grace period
}

// A cookieAge says how far behind a task's remember cookie was when it last read an account.
type cookieAge int

const (
	upToDate cookieAge = iota
	parallel           // the previous secret, within the grace period
	behind
)

const hashSize = 16

func hashOf(part string) []byte {
	sum := sha256.Sum256([]byte(part))
	return sum[:hashSize]
}

// splitToken separates what names a session or a series from the secret.
func splitToken(value string) (name, secret string) {
	dot := strings.LastIndexByte(value, '.')
	return value[:dot], value[dot+1:]
}

// observeRotation looks for a new secret, which follows the series, in an account that t has written.
func (m *model) observeRotation(t *task, account []byte, restored *session) {
	c := t.sent.remember
	if c == nil {
		return
	}
	l := c.login()
	_, rest, listed := bytes.Cut(account, l.series)
	if latest := l.rotation(); listed && string(rest[:hashSize]) != latest.hash {
		latest.replacedAt = time.Now()
		l.rotations = append(l.rotations, &rotation{hash: string(rest[:hashSize]), maker: t, session: restored, decidedAt: t.readAt})
	}
}

// placeSecret finds the rotation that a new remember cookie stands for.
func (m *model) placeSecret(t *task, c *cookie) {
	l := c.login()
	name, plain := splitToken(c.value)
	series, secret := hashOf(name), hashOf(plain)
	if l.rotations == nil {
		l.series, l.rotations = series, []*rotation{{hash: string(secret), maker: t}}
	}
	for _, r := range l.rotations {
		if r.hash == string(secret) {
			c.rotation = r
			return
		}
	}
	c.rotation = l.rotation()
	m.violate(honestReply, "%v sets %v, which the account has never held", t, c)
}

func (l *login) rotation() *rotation { return l.rotations[len(l.rotations)-1] }

// outdated reports whether a remember cookie's secret has been replaced.
func (c *cookie) outdated() bool { return c.rotation != c.login().rotation() }

// pastGrace reports whether the secret before r may no longer count as a parallel request.
func (r *rotation) pastGrace() bool { return time.Since(r.decidedAt) >= grace-time.Millisecond }
