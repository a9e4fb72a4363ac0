"""The two panels of Jiřík's thesis (Tables 8.2 and 8.4), under the lamps that he fitted them at."""

from pvlab.model.device import Device

PANELS = {
    panel.name: panel
    for panel in (
        Device(
            {"c1": 4.49e-4, "c2": 6.87e-7, "cs1": 782.2}
            | {"resistance_series": 0.4405, "resistance_shunt": 43.91},
            law="jirik",
            area_cm2=28.2,
            temperature_c=55.0,
            irradiance=368.0,
            name="round-cell-panel",
        ).resized(cells=15),
        Device(
            {"c1": 5.52e-3, "c2": -1.36e-5, "cs1": 8364.0}
            | {"resistance_series": 2.865, "resistance_shunt": 53.44},
            law="jirik",
            area_cm2=15.6,
            temperature_c=33.0,
            irradiance=124.0,
            name="rectangular-cell-panel",
        ).resized(cells=24),
    )
}
