package server

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const (
	passkey = "0123456789ABCDEF0123456789ABCDEF"
	ecowitt = "PASSKEY=" + passkey + "&stationtype=GW2000A_V3.3.2&dateutc=now&tempf=50&tempinf=68&freq=868M"
	ambient = "stationtype=AMBWeatherV4.3.8&PASSKEY=00:00:5E:00:53:01&dateutc=now&tempf=50"
)

// raw sends a request byte for byte, in the parts given, and returns the status and the body.
func (s *testServer) raw(parts ...string) string {
	s.t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.url, "http://"))
	require.NoError(s.t, err)
	defer conn.Close()
	for _, part := range parts {
		_, err = io.WriteString(conn, part)
		require.NoError(s.t, err)
	}
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	require.NoError(s.t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	require.NoError(s.t, err)
	return fmt.Sprint(response.StatusCode, " ", string(body))
}

func rawGet(target string) string {
	return "GET " + target + " HTTP/1.0\r\nHost: almanac\r\nUser-Agent: ESP8266\r\n\r\n"
}

func rawPost(target, body string) string {
	return fmt.Sprintf("POST %s HTTP/1.1\r\nHost: almanac\r\nContent-Length: %d\r\n\r\n%s", target, len(body), body)
}

// logged collects the log, which may be read once the server has stopped.
func logged(log *bytes.Buffer) func(*Config) {
	return func(cfg *Config) { cfg.Logger = slog.New(slog.NewTextHandler(log, nil)) }
}

func TestStationsBuildTheirURLsLoosely(t *testing.T) {
	const token = "t0k+en/x=="
	s := serve(t, withAccess(t, token, true), func(cfg *Config) { cfg.PathPrefix = "/almanac" })
	const login = "ID=KXX1&PASSWORD="
	for _, request := range []string{
		rawPost("/data/report/"+token, ecowitt),
		rawPost("/data/report/"+token+"/", ecowitt+"\r\n"),
		rawPost("/data/report/"+url.PathEscape(token), ecowitt),
		rawPost("/almanac/data/report/"+token, ecowitt),
		rawPost("//data/report/"+token+"?station=garden", ecowitt),
		rawGet("/data/report/" + token + "?" + ambient),
		rawGet("/data/report/" + token + "?&" + ambient),
		rawGet("/data/report/" + token + "&" + ambient),
		rawGet("/data/report/" + token + "/" + ambient),
		rawGet("/data/report/" + token + ambient),
		rawGet("/data/report/" + token + "?" + login + "other&tempf=50"),
		rawGet(wundergroundPath + "?" + login + token + "&tempf=50"),
		rawGet(wundergroundPath + "?" + login + url.QueryEscape(token) + "&tempf=50&softwaretype=100%;x"),
		rawGet(wundergroundPath + login + token + "&tempf=50"),
		rawGet(wundergroundPath + "?" + login + token + "&softwaretype=Weather logger V2&tempf=50"),
	} {
		require.Equal(t, "200 success\n", s.raw(request[:9], request[9:]), request)
		require.Len(t, s.series(`weather_temperature_celsius{sensor=""} == 10`, time.Now()), 1, request)
		s.post(204, "/api/v1/admin/tsdb/delete_series?match[]=weather_temperature_celsius", "", "Authorization: Bearer "+token)
	}

	open := serve(t)
	for _, request := range []string{
		rawPost("/data/report", ecowitt), rawPost("/data/report/", ecowitt), rawPost("/data/report/unneeded", ecowitt),
		rawGet("/data/report&" + ambient), rawGet("/data/report" + ambient), rawGet("/data/report/tempf=50"),
	} {
		require.Equal(t, "200 success\n", open.raw(request), request)
	}
	require.Len(t, open.series(`weather_temperature_celsius{sensor=""}`, time.Now()), 3)
	open.post(200, reportPath, ecowitt, asJSON)
	open.get(404, "/data/reports")
	require.Contains(t, open.get(400, reportPath), "no readings")
	require.Contains(t, open.post(400, reportPath, ecowitt+strings.Repeat("&", 64<<10)), "64 KiB")
	require.Contains(t, open.get(200, "/api/v1/metadata?metric=weather_temperature_celsius"), `"type":"gauge","unit":"","help":"Temperature."`)
}

func TestStationsNeedTheTokenAndNoSecretShows(t *testing.T) {
	for _, users := range []bool{false, true} {
		var log bytes.Buffer
		s := serve(t, withAccess(t, testToken, users), logged(&log))
		var shown string
		for _, path := range []string{"", "s3cre", "s3cret2", "s3cret2&a=1", "?PASSWORD=", "?PASSWORD=s3cret2"} {
			shown += s.post(401, reportPath+path, ecowitt)
			shown += s.post(401, reportPath+path, ecowitt, basic("ann:pw"))
			shown += s.get(401, wundergroundPath+"?ID=a&tempf=1&PASSWORD="+path)
		}
		require.Empty(t, s.series(`{station!=""}`, time.Now()))

		shown += s.post(400, reportPath+testToken, ecowitt+"&humidity=4,5")
		shown += s.post(200, reportPath+testToken+"?station=garden", "PASSKEY="+passkey+"&tempf=1&dateutc="+passkey)
		shown += s.get(200, reportPath+testToken+"?station=shedPASSKEY="+passkey+"&tempf=1")
		shown += s.get(200, wundergroundPath+"?ID=s3cret&PASSWORD=s3cret&tempf=1")
		require.Len(t, s.series(`weather_temperature_celsius{station=~"garden|shed"}`, time.Now()), 2)
		shown += s.get(200, "/metrics", basic("ann:pw"))
		shown += s.get(200, `/api/v1/series?match[]={station!=""}`, basic("ann:pw"))
		s.stop()
		require.Contains(t, log.String(), "a station needs the server's token")
		require.NotRegexp(t, "(?i)s3cre|"+passkey, shown+log.String())
	}
}

func TestOtherSitesCannotReportThroughABrowser(t *testing.T) {
	const report, firefox = wundergroundPath + "?ID=a&PASSWORD=s3cret&tempf=1", "User-Agent: Mozilla/5.0 Firefox/140.0"
	s := serve(t)
	for _, headers := range [][]string{
		{"Sec-Fetch-Site: cross-site"},
		{"Origin: http://other.example"},
		{"Origin: http://rebound.example", "Host: rebound.example"},
		{"Referer: http://other.example/"},
		{firefox, "Accept-Language: en"},
		{firefox, "Accept-Language: "},
	} {
		s.get(403, report, headers...)
		s.post(403, reportPath, ecowitt, headers...)
		response, _ := s.call(http.MethodHead, report, nil, headers...) //nolint:bodyclose // call closes it
		require.Equal(t, 403, response.StatusCode)
	}
	require.Empty(t, s.series(`{station!=""}`, time.Now()))
	s.get(200, report, firefox)
	s.get(200, report, firefox, "Accept-Language: en", "Sec-Fetch-Site: none")
	serve(t, withAccess(t, testToken, false)).get(200, report, firefox, "Accept-Language: en")
}

func TestStationWithAWrongClock(t *testing.T) {
	var log bytes.Buffer
	s := serve(t, logged(&log))
	s.get(200, reportPath+"?ID=reset&tempf=50&dateutc=2000-1-1+0:0:7")
	require.Equal(t, []string{"station=reset => 10"}, s.series("weather_temperature_celsius", time.Now()))
	earlier := time.Now().Add(-time.Hour).UTC()
	require.Equal(t, "200 success\n", s.raw(rawGet(reportPath+"?ID=backlog&tempf=50&dateutc="+earlier.Format(time.DateTime))))
	require.Equal(t, []string{"station=backlog => 10"}, s.series("weather_temperature_celsius", earlier))
	require.Contains(t, s.get(200, "/metrics"), `almanac_ingest_skipped_total{reason="station_time"} 1`)
	s.stop()
	require.Contains(t, log.String(), "its clock says 2000-01-01 00:00:07 UTC")
}

func FuzzEscapeTarget(f *testing.F) {
	f.Add([]byte(rawGet(reportPath + "?dateutc=2027-01-04 14:34:26")))
	f.Add([]byte("GET /a b HTTP/1.1\r\n"))
	f.Fuzz(func(t *testing.T, start []byte) {
		plain := func(text []byte) string { return strings.ReplaceAll(string(text), "%20", " ") }
		escaped := escapeTarget(start)
		require.Equal(t, plain(start), plain(escaped))
		require.True(t, mayBeStationGet(start) || bytes.Equal(start, escaped))
	})
}
