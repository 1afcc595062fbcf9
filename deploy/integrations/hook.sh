#!/bin/sh
# An example for [hook]: writes each event to the system log, a worn-out cell as critical.
# The whole event is also on standard input, as one line of JSON.
case $CAPWATCH_KIND:$CAPWATCH_STATE:$CAPWATCH_ACTIVE in
state:end_of_life:) priority=crit ;;
state:degraded: | alarm:*:true) priority=warning ;;
*) priority=notice ;;
esac
exec logger --tag capwatch --priority "daemon.$priority" -- \
    "$CAPWATCH_ID: ${CAPWATCH_ALARM:-$CAPWATCH_STATE}: $CAPWATCH_REASON"
