package main

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// The station's history comes as the manual has WeeWX export it, and its last report from a console.
func TestTheManualTakesAStationToAFrostAlert(t *testing.T) {
	t.Parallel()
	manual, err := os.ReadFile("../../docs/stations.md")
	require.NoError(t, err)
	rule := regexp.MustCompile("(?s)```yaml\n(groups:.*?)```").FindSubmatch(manual)
	require.NotNil(t, rule)

	// Nights have 6 °C, until four days of cooling end in frost.
	const days, cooling = 14, 4
	now := time.Now().Truncate(time.Minute)
	random := rand.New(rand.NewPCG(1, 2))
	history := "time,station,weather_temperature_celsius\n"
	var frost time.Time
	for at := now.Add(-days * day); at.Before(now); at = at.Add(5 * time.Minute) {
		age := now.Sub(at).Hours() / 24
		celsius := 11 - 5*math.Cos(2*math.Pi*age) - 1.8*max(0, cooling-age) + 0.2*random.NormFloat64()
		if celsius <= 0 && frost.IsZero() {
			frost = at
		}
		history += fmt.Sprintf("%d,garden,%.2f\n", at.Unix(), celsius)
	}
	token := writeFile(t, "token.txt", "0123456789abcdef01234567\n")
	server := serve(t, "--token-file", token)
	succeed(t, "import", writeFile(t, "old.csv", history), "--url", server, "--token-file", token)
	report := url.Values{"PASSKEY": {"secret"}, "dateutc": {now.UTC().Format(time.DateTime)}, "tempf": {"30.2"}, "tempinf": {"68"}}
	response, err := http.PostForm(server+"/data/report/0123456789abcdef01234567?station=garden", report)
	require.NoError(t, err)
	require.NoError(t, response.Body.Close())
	require.Equal(t, http.StatusOK, response.StatusCode)
	awaitResult(t, server, `count(weather_temperature_celsius{sensor=""})`, `"1"`)

	out, _ := succeed(t, "rules", "replay", writeFile(t, "frost.yml", string(rule[1])), "--url", server, "--start=now-10d", "--format=json")
	var got struct{ Alerts []struct{ Start time.Time } }
	require.NoError(t, json.Unmarshal([]byte(out), &got))
	require.NotEmpty(t, got.Alerts)
	require.WithinRange(t, got.Alerts[0].Start, now.Add(-cooling*day), frost.Add(-2*time.Hour), "mild nights are quiet, and frost is announced")
}
