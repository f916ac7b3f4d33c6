package interrupt

import (
	"fmt"
	"maps"
	"net/http"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const roundTrip = 20 * time.Millisecond

// Waits plays a row with both stores a round trip away. For each request that calls them, it returns how many round
// trips that took, as in "POST /auth/login: 9". Calls that run side by side count once. The story lists every call.
// first, if not nil, runs just before the flow, after the table has looked at who is logged in.
func Waits(t *testing.T, site Site, row Row, first func(*Person)) (waits []string, story string) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var current *request
		var began time.Time
		note := func(c *cell, made call, by *request) {
			mu.Lock()
			defer mu.Unlock()
			if by != current {
				current, began, waits = by, time.Now(), append(waits, "")
			}
			n := time.Since(began)/roundTrip + 1
			waits[len(waits)-1] = fmt.Sprintf("%s %s: %d", by.method, by.url.Path, n)
			c.tell("  %2d %+v", n, made)
		}
		played := start(t, site, row).play("waits", 0, func(c *cell, _ step) {
			if first != nil {
				first(c.user)
			}
			c.store.setIntercept(func(made call) fate {
				if by := c.serving.Load(); by != nil {
					note(c, made, by)
					time.Sleep(roundTrip)
				}
				return works
			})
			defer c.store.setIntercept(nil)
			c.carryOn(c.user, maxSteps)
		})
		if story = strings.Join(played.story, "\n"); len(played.faults) > 0 {
			t.Error(story)
		}
	})
	return waits, story
}

// Restart closes the browser and opens it again, which drops the cookies that have no expiry.
func (p *Person) Restart() {
	maps.DeleteFunc(p.browser.cookies, func(_ string, cookie http.Cookie) bool { return cookie.Expires.IsZero() })
}
