"""One sample, and the clean files that hold it."""

VALUES = [1234.5, 0.125, 17.0, 2500.75]
LINES = "1234.5\n0.125\n17\n2500.75\n"
TABLE = "host,rtt\na,1234.5\nb,0.125\nc,17\nd,2500.75\n"
GERMAN = TABLE.replace(",", ";").replace(".", ",")
