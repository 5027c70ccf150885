"""A window for the "human" render mode."""

import os
from typing import Any

from gtns_env.base.arrays import Array
from gtns_env.base.errors import GtnsError


class Window:
    """A window that opens at the first frame. Once the user has closed it, frames are dropped."""

    def __init__(self, title: str = "gtns") -> None:
        self._title = title
        self._window: Any = None
        self._clock: Any = None
        self._dismissed = False

    def show(self, frame: Array, fps: float) -> None:
        """Show an RGB frame, no sooner than 1 / fps seconds after the last."""
        if self._dismissed:
            return
        os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
        import pygame  # slow to import, and only this mode needs it

        if self._window is None:
            try:
                pygame.display.init()
                self._window = pygame.Window(self._title, (frame.shape[1], frame.shape[0]))
            except pygame.error as error:
                raise GtnsError(f'No window can be opened ({error}). Use render_mode="rgb_array".') from None
            self._clock = pygame.time.Clock()
        self._window.get_surface().blit(pygame.surfarray.make_surface(frame.swapaxes(0, 1)), (0, 0))
        self._clock.tick(fps)
        self._window.flip()
        if any(e.type == pygame.WINDOWCLOSE and e.window is self._window for e in pygame.event.get()):
            self.close()
            self._dismissed = True

    def close(self) -> None:
        if self._window is not None:
            self._window.destroy()
        self._window = self._clock = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Window, (self._title,)
