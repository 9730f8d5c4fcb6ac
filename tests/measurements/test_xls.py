from pathlib import Path

import numpy as np

from pipedash.measurements.readings import read_readings


def test_an_excel_97_workbook_with_a_title_timestamps_and_a_gap():
    readings = read_readings(Path(__file__).with_name("logger.xls").read_bytes(), "logger.xls")
    pressure, flow = readings.series
    np.testing.assert_allclose(readings.time, [6.5 * 3600, 7.5 * 3600, 8.5 * 3600])
    np.testing.assert_allclose(pressure.values, np.array([3, 3.25, 3.5]) * 1e5 / 9806.65)
    np.testing.assert_allclose(flow.values, [0.0125, np.nan, 0.0125])
